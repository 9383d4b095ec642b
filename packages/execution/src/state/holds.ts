import type { StateReader, StateWrite } from '@fastbft/actors';
import type { Cluster } from '@fastbft/wire';
import { childrenOf, nameOf, readPart, recordKey, rootParts } from './parts';
import type { Part, Roots } from './parts';

// In units of Δ.
/** Twice the longest that a borrower waits for an answer. */
const LAPSE_AFTER = 128;
/** Six hours, with the default Δ. */
const MAX_AGE = 108_000;
const MAX_BACKUPS = 2;
const PARTS_PER_SLICE = 256;
const BYTES_PER_SLICE = 1024 * 1024;

const MARK_KEY = 'held';
/** Says that the disk may hold parts of replaced checkpoints, for a sweep after a restart. */
export const heldMark = (isSet: boolean): StateWrite => [MARK_KEY, isSet ? Buffer.of(1) : null];
export const hasHeldMark = (reader: StateReader): boolean => reader.keys(MARK_KEY, 1).length > 0;

export interface Borrower {
  readonly kind: 'peer' | 'backup';
  readonly name: string;
}

/** A checkpoint that has been replaced, and is still whole on disk. */
export interface Held {
  readonly roots: Roots;
  has(part: Part): boolean;
}

interface Wish {
  readonly kind: Borrower['kind'];
  readonly checkpoint: string;
  readonly atMs: number;
}

/** A request that ends with these names asks its source to hold that checkpoint. */
export const rootNames = (roots: Roots): string[] => rootParts(roots).map(nameOf);
const labelOf = (roots: Roots): string => rootNames(roots).join(' ');

function labelAtEndOf(names: readonly string[]): string {
  const [before = '', last = ''] = [names.at(-2), names.at(-1)];
  if (last.startsWith('h.')) return before.startsWith('.') ? `${before} ${last}` : last;
  return last.startsWith('.') ? last : '';
}

/**
 * Keeps checkpoints on disk for those who are fetching them, who would otherwise chase a state that
 * changes faster than they can copy it. Each costs at most its own size, and there are at most f+3.
 */
export class Holds {
  /** By borrower. */
  private readonly wishes = new Map<string, Wish>();
  /** By label. */
  private readonly held = new Map<string, Held & { readonly sinceMs: number }>();
  /** Those whose parts have yet to be deleted. They count toward the limit until then. */
  private readonly released: Roots[] = [];
  private nowMs = 0;

  constructor(private readonly cluster: Pick<Cluster, 'f' | 'deltaMs'>) {}

  get all(): Held[] {
    return [...this.held.values()];
  }

  get hasReleased(): boolean {
    return this.released.length > 0;
  }

  get isIdle(): boolean {
    return this.wishes.size + this.held.size + this.released.length === 0;
  }

  /** Notes a request. A borrower has one wish, and faulty peers cannot take all the places. */
  hear({ kind, name }: Borrower, names: readonly string[], nowMs: number): void {
    const checkpoint = labelAtEndOf(names);
    if (!checkpoint) return;
    const others = [...this.wishes].filter(([other, wish]) => other !== name && wish.kind === kind);
    if (others.length >= (kind === 'peer' ? this.cluster.f + 1 : MAX_BACKUPS)) return;
    this.wishes.set(name, { kind, checkpoint, atMs: nowMs });
    this.lapse(nowMs);
  }

  lapse(nowMs: number): void {
    const { deltaMs } = this.cluster;
    this.nowMs = nowMs;
    for (const [name, { atMs }] of this.wishes) {
      if (nowMs - atMs > LAPSE_AFTER * deltaMs) this.wishes.delete(name);
    }
    for (const [label, { roots, sinceMs }] of this.held) {
      if (this.isWished(label) && nowMs - sinceMs <= MAX_AGE * deltaMs) continue;
      this.held.delete(label);
      this.released.push(roots);
    }
  }

  /** The checkpoint is being replaced. Returns whether it is held from now on. */
  keepIfWished(roots: Roots, open: () => Held['has']): boolean {
    const label = labelOf(roots);
    const hasRoom = this.held.size + this.released.length < this.cluster.f + 1 + MAX_BACKUPS;
    if (!hasRoom || !this.isWished(label) || this.held.has(label)) return false;
    this.held.set(label, { roots, has: open(), sinceMs: this.nowMs });
    return true;
  }

  /**
   * Deletes what only the oldest released checkpoint used, in time that is in proportion to that.
   * A slice's writes must be stored in the step that yields them, while `isInUse` is still right.
   */
  *clearOldest(
    reader: StateReader,
    isInUse: (part: Part) => boolean,
  ): Generator<StateWrite[], void> {
    for (const stack = rootParts(this.released[0]!); stack.length > 0;) {
      const writes: StateWrite[] = [];
      for (let parts = 0, bytes = 0; parts < PARTS_PER_SLICE && bytes < BYTES_PER_SLICE; parts++) {
        const part = stack.pop();
        if (!part) break;
        if (isInUse(part)) continue;
        writes.push([recordKey(part), null]);
        const content = readPart(reader, part);
        if (content) stack.push(...childrenOf(part.place, content));
        bytes += content?.length ?? 0;
      }
      yield writes;
    }
    this.released.shift();
  }

  private isWished(label: string): boolean {
    return [...this.wishes.values()].some(({ checkpoint }) => checkpoint === label);
  }
}
