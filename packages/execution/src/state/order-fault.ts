import { listableRootOf } from '@fastbft/wire';
import { stateEntries } from './entries';
import { ORDER_PREFIX, keyOfRecord } from './order-records';
import type { Snapshot } from './snapshot';

/**
 * How the stored index differs from the stored state, if it does. It is for tests and tools, since
 * it holds all the keys in memory. No batch may have landed since the snapshot was loaded.
 */
export function orderFault(snapshot: Snapshot): string | undefined {
  const { reader, cluster, stateHash, order } = snapshot;
  if (order.isRebuilding) return 'the index is not whole';
  const expected = Array.from(
    stateEntries(stateHash, (part) => snapshot.read(part)),
    ([key]) => key,
  )
    .filter((key) => listableRootOf(key, cluster.machine.listable) !== undefined)
    .map((key) => Buffer.from(key))
    .sort(Buffer.compare)
    .map(String);
  const found = reader.keys(ORDER_PREFIX, Infinity).map(keyOfRecord);
  const quote = (key: string | undefined): string => JSON.stringify(key) ?? 'nothing';
  for (let at = 0; at < Math.max(expected.length, found.length); at++) {
    if (found[at] === expected[at]) continue;
    return `the index has ${quote(found[at])} where the state has ${quote(expected[at])}`;
  }
  return undefined;
}
