import { FootprintBuilder, ACCESSES, clashes } from '@fastbft/wire';
import type { Access, Listable } from '@fastbft/wire';
import type { Entry } from '../payload';
import { claimExactly } from '../prefixes';

/** Bounds the answers that wait in memory for their turn to be settled. */
const MAX_OPERATIONS_AT_ONCE = 256;

/** The operations from `first` on, as far as no two of them would conflict as commands. */
export function independentFrom(
  entries: readonly Entry[],
  first: number,
  listable: Listable | undefined,
): Entry[] {
  const touched = new Map<string, Access>();
  const independent: Entry[] = [];
  for (const entry of entries.slice(first, first + MAX_OPERATIONS_AT_ONCE)) {
    const builder = new FootprintBuilder().addAll(entry);
    if (listable) claimExactly(entry, listable, builder.add);
    const footprint = builder.build();
    for (const access of ACCESSES) {
      for (const key of footprint[access]) {
        const earlier = touched.get(key);
        if (earlier && clashes(earlier, access)) return independent;
        touched.set(key, access);
      }
    }
    independent.push(entry);
  }
  return independent;
}
