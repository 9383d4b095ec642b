import { isSystemKey, prefixesIn } from '@fastbft/machine';
import type { Footprint } from '@fastbft/wire';
import type { Touches } from './view';

/** Leaves out the framework's own keys, such as the one that tells if a client is revoked. */
const userKeys = (keys: readonly string[]): string[] => keys.filter((key) => !isSystemKey(key));

/** A prefix that encloses another says nothing more, and the empty one encloses every key. */
const narrowest = (prefixes: readonly string[]): string[] =>
  prefixes
    .toSorted()
    .filter((prefix, at, all) => prefix !== '' && !all[at + 1]?.startsWith(prefix));

/** A command's keys, with the system keys of its prefixes put back into the machine's terms. */
export function touchesOf(footprint: Footprint): Touches {
  const { owns, lists, writesUnder } = prefixesIn(footprint);
  return {
    writes: userKeys(footprint.writes),
    adds: userKeys(footprint.adds),
    owns,
    reads: userKeys(footprint.reads),
    lists,
    writesUnder: narrowest(writesUnder),
  };
}
