// Real checkpoints with no cluster behind them, for this package's tests.
import { Snapshot, recordKey } from '@fastbft/execution';
import type { Part } from '@fastbft/execution';
import type { Checkpoint, Cluster } from '@fastbft/wire';

export interface PaperState {
  readonly roots: Pick<Checkpoint, 'stateHash' | 'historyHash'>;
  readonly read: (part: Part) => Buffer;
  readonly has: (part: Part) => boolean;
}

export function stateOf(values: Record<string, string>, cluster: Cluster): PaperState {
  const entries = Object.entries(values).map(([key, text]) => [key, Buffer.from(text)] as const);
  const reader = { get: () => undefined, keys: () => [], keysBefore: () => [] };
  const work = Snapshot.load(reader, cluster).prepare(new Map(entries), []);
  let step = work.next();
  while (!step.done) step = work.next();
  const { stateHash, historyHash, added } = step.value;
  return {
    roots: { stateHash, historyHash },
    read: (part) => added.get(recordKey(part))!.bytes,
    has: (part) => added.has(recordKey(part)),
  };
}
