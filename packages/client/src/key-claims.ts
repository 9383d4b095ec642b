import type { Prepared } from '@fastbft/machine';

/** A key's readers and writers are counted in one small integer. A command has under 2^16. */
const READER = 1;
const WRITER = 1 << 16;

/** The keys that a group of operations reads and writes. */
export class KeyClaims {
  private readonly counts = new Map<string, number>();

  conflictsWith({ reads, writes }: Prepared): boolean {
    if (this.counts.size === 0) return false;
    for (const key of writes) if (this.counts.has(key)) return true;
    for (const key of reads) if ((this.counts.get(key) ?? 0) >= WRITER) return true;
    return false;
  }

  /** Returns a key on which the operation conflicts with one of the group, if there is one. */
  add({ reads, writes }: Prepared): string | undefined {
    let collision: string | undefined;
    for (const key of reads) if (this.change(key, READER) >= WRITER) collision = key;
    for (const key of writes) if (this.change(key, WRITER) > 0) collision = key;
    return collision;
  }

  remove({ reads, writes }: Prepared): void {
    for (const key of reads) this.change(key, -READER);
    for (const key of writes) this.change(key, -WRITER);
  }

  /** Returns the count before the change. */
  private change(key: string, by: number): number {
    const before = this.counts.get(key) ?? 0;
    if (before + by === 0) this.counts.delete(key);
    else this.counts.set(key, before + by);
    return before;
  }
}
