import { ACCESSES, CLASHING } from '@fastbft/wire';
import type { Access, Footprint } from '@fastbft/wire';

/** The keys that a group of operations touches, with a count for each way. */
export class KeyClaims {
  private readonly counts: { [Way in Access]: Map<string, number> } = {
    writes: new Map(),
    reads: new Map(),
    adds: new Map(),
  };

  conflictsWith(footprint: Footprint): boolean {
    return this.collisionWith(footprint) !== undefined;
  }

  /** Returns a key on which the operation conflicts with one of the group, if there is one. */
  add(footprint: Footprint): string | undefined {
    const collision = this.collisionWith(footprint);
    this.change(footprint, 1);
    return collision;
  }

  remove(footprint: Footprint): void {
    this.change(footprint, -1);
  }

  private collisionWith(footprint: Footprint): string | undefined {
    for (const access of ACCESSES) {
      for (const other of CLASHING[access]) {
        const counts = this.counts[other];
        if (counts.size === 0) continue;
        for (const key of footprint[access]) if (counts.has(key)) return key;
      }
    }
    return undefined;
  }

  private change(footprint: Footprint, by: 1 | -1): void {
    for (const access of ACCESSES) {
      const counts = this.counts[access];
      for (const key of footprint[access]) {
        const count = (counts.get(key) ?? 0) + by;
        if (count === 0) counts.delete(key);
        else counts.set(key, count);
      }
    }
  }
}
