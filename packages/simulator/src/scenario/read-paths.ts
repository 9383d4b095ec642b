import { tagOf } from '@fastbft/wire';
import type { Id } from '@fastbft/wire';
import type { MixedInput } from '../linearizability/plain-model';
import type { Simulation } from '../simulation';
import { CHASER } from './readers';

export const READ_PATHS = {
  read: 'a read is answered directly',
  readOfSeveral: 'a direct read of several keys',
  readOfList: 'a direct read of a list',
  readOfTime: 'a direct read of the time',
  readInLaterGeneration: 'a direct read in a later generation',
  readWaited: 'a replica answers a read after a wait',
  readDeclined: 'a replica declines a read',
  readWidened: 'a read goes on to the other replicas',
  readFellBack: 'a direct read goes on as a command',
  hint: 'a replica sends a hint',
  watched: 'a watcher yields a change',
} as const;
type ReadPath = keyof typeof READ_PATHS;

const BY_OPERATION: Partial<Record<MixedInput['op'], ReadPath>> = {
  txn: 'readOfSeveral',
  list: 'readOfList',
  dated: 'readOfTime',
};

/** The paths of direct reads that a run's correct replicas and clients took. */
export function readPaths({ world, clients }: Simulation): Set<ReadPath> {
  const { network, referee, lineage } = world;
  const paths = new Set<ReadPath>();
  if (referee.answers.waits > 0) paths.add('readWaited');
  const firstSentMs = new Map<Id, number>();
  for (const message of network.messages) {
    const { from, instance, sentAtMs } = message;
    if (typeof from === 'number' ? !referee.isCorrect(from) : !clients.has(from)) continue;
    if (message.is('Hint')) paths.add('hint');
    if (message.is('ReadReply') && message.body.declined.length > 0) paths.add('readDeclined');
    if (!message.is('Read')) continue;
    if (!firstSentMs.has(instance!)) firstSentMs.set(instance!, sentAtMs);
    if (firstSentMs.get(instance!)! < sentAtMs) paths.add('readWidened');
  }
  // All of this client's reads try to go directly.
  const chaser = clients.get(CHASER);
  const byCommand = chaser?.submissions.some(({ status, direct }) => status === 'ok' && !direct);
  if (byCommand && chaser!.unansweredReads > 0) paths.add('readFellBack');
  for (const { submissions, watchers } of clients.values()) {
    if (watchers.some(({ results }) => results.length > 1)) paths.add('watched');
    for (const { input, status, direct, id } of submissions) {
      if (status !== 'ok' || !direct) continue;
      const { op } = input as MixedInput;
      paths.add('read').add(BY_OPERATION[op] ?? 'read');
      if (lineage.ofTag(tagOf(id!)) !== lineage.first) paths.add('readInLaterGeneration');
    }
  }
  return paths;
}
