import { asBuffer } from '@fastbft/wire';
import type { ReplicaId } from '@fastbft/wire';
import { childrenOf, nameOf, rootParts } from '../state';
import type { Part, Roots } from '../state';
import type { Staging } from './staging';

/** A part that the target has, and that is not yet known to be here with all under it. */
export interface Need {
  readonly part: Part;
  readonly name: string;
  readonly parent: Need | undefined;
  /** Its children that are not settled. */
  open: number;
  isWhole: boolean;
  /** Peers that have said they lack it. */
  readonly lacking: ReplicaId[];
}

const MAX_MISSING = 2048;
/** Work is counted in units of about a microsecond. */
const SLICE_WORK = 2000;
const PART_WORK = 8;
const BYTES_PER_WORK = 512;

/**
 * One walk down a target's tree, which skips what is here already. It goes depth first, so its
 * memory does not grow with the state.
 */
export class Pass {
  /** By name, the parts to fetch. */
  readonly missing = new Map<string, Need>();
  private readonly unchecked: Need[] = [];
  private openRoots: number;
  /** False once any part has been given up. */
  isWhole = true;

  constructor(
    roots: Roots,
    private readonly staging: Staging,
  ) {
    this.openRoots = this.push(rootParts(roots), undefined);
  }

  get isOver(): boolean {
    return this.openRoots === 0;
  }

  get canCheck(): boolean {
    return this.unchecked.length > 0 && this.missing.size < MAX_MISSING;
  }

  /** Looks on the disk for one slice of parts. */
  check(): void {
    for (let work = 0; work < SLICE_WORK && this.canCheck; work += PART_WORK) {
      const need = this.unchecked.pop()!;
      if (this.staging.isWhole(need.part)) {
        this.settle(need);
        continue;
      }
      const bytes = this.staging.read(need.part);
      if (bytes) this.descend(need, bytes);
      else this.missing.set(need.name, need);
      work += (bytes?.length ?? 0) / BYTES_PER_WORK;
    }
  }

  /** Takes a missing part, whose hash has been checked. */
  supply(need: Need, bytes: Uint8Array): void {
    this.missing.delete(need.name);
    this.staging.add(need.part, bytes);
    this.descend(need, asBuffer(bytes));
  }

  /** Goes on without this part: the rest will mostly serve for a later checkpoint too. */
  giveUp(need: Need): void {
    this.missing.delete(need.name);
    need.isWhole = this.isWhole = false;
    this.settle(need);
  }

  private descend(need: Need, bytes: Buffer): void {
    need.open = this.push(childrenOf(need.part.place, bytes), need);
    if (need.open === 0) this.settle(need);
  }

  private push(parts: readonly Part[], parent: Need | undefined): number {
    for (const part of parts) {
      const name = nameOf(part);
      this.unchecked.push({ part, name, parent, open: 0, isWhole: true, lacking: [] });
    }
    return parts.length;
  }

  private settle({ part, parent, isWhole }: Need): void {
    if (isWhole) this.staging.markWhole(part);
    if (!parent) return void this.openRoots--;
    parent.isWhole &&= isWhole;
    if (--parent.open === 0) this.settle(parent);
  }
}
