import { LIMITS } from '@fastbft/wire';
import type { Command, Listable } from '@fastbft/wire';
import { entriesOf } from './payload';
import { claimExactly } from './prefixes';

/**
 * For each operation of a direct read, the keys on which a write or an add could change its result:
 * its own and its prefixes'. They are worked out here, and not taken from what the client declared.
 * Undefined if an operation does more than read, or there are too many.
 */
export function keysRead(command: Command, listable: Listable | undefined): string[][] | undefined {
  const entries = entriesOf(command, 2);
  if (typeof entries === 'string' || entries.length > LIMITS.operationsPerRead) return undefined;
  const each: string[][] = [];
  let named = 0;
  for (const entry of entries) {
    const { reads, writes, adds, lists, owns } = entry;
    named += reads.length + lists.length;
    if (writes.length + adds.length + owns.length > 0) return undefined;
    if (named > LIMITS.keysPerCommand) return undefined;
    const keys = new Set(reads);
    if (listable) claimExactly(entry, listable, (_, key) => keys.add(key));
    each.push([...keys]);
  }
  return each;
}
