import { addTo } from '@fastbft/wire';
import type { KeyRange, Scan } from '@fastbft/wire';
import { ChangedKeys } from './changed-keys';

export type Read = (key: string) => Uint8Array | undefined;

/** A state as the machine's operations see it. */
export interface StateView {
  readonly read: Read;
  readonly scan: Scan;
}

const NO_ADDS: ReadonlyMap<string, bigint> = new Map();

/** For a state in which no key is listable. */
export const unlisted = (read: Read): StateView => ({ read, scan: () => [] });

/**
 * What an operation, a command or a tag has done to the state below it. M1: an add is kept as a
 * difference, since other adds may yet reach that state. No key is in both maps.
 */
export class Changes {
  /** New values, with null for a deletion. */
  readonly writes = new Map<string, Uint8Array | null>();
  /** Made at the first add, since most operations have none. */
  private amounts: Map<string, bigint> | undefined;
  /** Made at the first scan. */
  private order: ChangedKeys | undefined;

  get adds(): ReadonlyMap<string, bigint> {
    return this.amounts ?? NO_ADDS;
  }

  write(key: string, value: Uint8Array | null): void {
    this.amounts?.delete(key);
    this.writes.set(key, value);
    this.order?.note(key, value !== null);
  }

  /** The key must be missing, or hold an integer. */
  add(key: string, amount: bigint): void {
    const written = this.writes.get(key);
    if (written !== undefined) return this.write(key, addTo(written, amount));
    (this.amounts ??= new Map()).set(key, (this.adds.get(key) ?? 0n) + amount);
    this.order?.note(key, true);
  }

  include({ writes, adds }: Pick<Changes, 'writes' | 'adds'>): void {
    for (const [key, value] of writes) this.write(key, value);
    if (adds.size === 0) return;
    for (const [key, amount] of adds) this.add(key, amount);
  }

  /** Turns the differences into values, once nothing more can reach the state below. */
  settle(below: Read): void {
    for (const [key, amount] of this.adds) this.write(key, addTo(below(key), amount));
  }

  read(key: string, below: Read): Uint8Array | undefined {
    const written = this.writes.get(key);
    if (written !== undefined) return written ?? undefined;
    const amount = this.amounts?.get(key);
    return amount === undefined ? below(key) : addTo(below(key), amount);
  }

  scan(range: KeyRange, below: Scan): string[] {
    if (!this.order) {
      // Kept only once it is whole, since a machine may have left too little stack for that.
      const order = new ChangedKeys();
      for (const [key, value] of this.writes) order.note(key, value !== null);
      for (const key of this.adds.keys()) order.note(key, true);
      this.order = order;
    }
    return this.order.scan(range, below);
  }

  over(below: StateView): StateView {
    return {
      read: (key) => this.read(key, below.read),
      scan: (range) => this.scan(range, below.scan),
    };
  }
}
