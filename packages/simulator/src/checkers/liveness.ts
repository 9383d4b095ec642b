import { isCloseId } from '@fastbft/wire';
import type { SimulatedClient } from '../simulated-client';
import type { SimulatedReplica } from '../simulated-replica';
import { shortId } from './checker';
import type { Ledger } from './ledger';

/**
 * Says what a cluster has yet to finish, if anything. It has finished when each correct client has
 * its answers, each instance that a correct replica voted on is noop, void or executed, and each
 * running correct replica holds all that was executed.
 */
export function unfinishedWork(
  ledger: Ledger,
  replicas: readonly SimulatedReplica[],
  clients: Iterable<SimulatedClient>,
): string | undefined {
  for (const { name, pending } of clients) {
    if (pending > 0) return `client ${name} waits for ${pending} of its operations`;
  }
  for (const id of ledger.voted) {
    if (isCloseId(id) || ledger.executed.has(id) || ledger.isVoid(id)) continue;
    if (ledger.outcomeOf(id)?.value === null) continue;
    return `${shortId(id)} is not ${ledger.outcomeOf(id) ? 'executed' : 'decided'}`;
  }
  for (const replica of replicas) {
    if (!replica.correct || !replica.running) continue;
    for (const [tag, ids] of ledger.executedIn) {
      const { applied } = replica;
      const id = tag > applied.checkpointed && ids.find((each) => !applied.has(each));
      if (id) return `r${replica.id} has not executed ${shortId(id)}`;
    }
  }
  return undefined;
}
