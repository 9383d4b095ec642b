import { asTag, closeId, isCloseId } from '@fastbft/wire';
import type { SimulatedClient, Submission } from '../simulated-client';
import type { SimulatedReplica } from '../simulated-replica';
import { Violation, shortId } from './checker';
import type { Ledger } from './ledger';

/** By then a client has heard which tag is open. */
const ANNOUNCEMENT_DELTAS = 3;

/** "It may have run" is no answer to a patient client, if the network was timely all along. */
export function judgeDoubt(
  client: string,
  { startMs, error }: Submission,
  timelySinceMs: number,
  deltaMs: number,
): Violation | undefined {
  if (startMs < timelySinceMs + ANNOUNCEMENT_DELTAS * deltaMs) return undefined;
  const what = `client ${client} is left in doubt on a timely network`;
  return new Violation('liveness', `${what}: ${error?.message}`);
}

/** The newest tag that has ended, because a correct replica has opened the next. */
export const lastEndedTag = (replicas: readonly SimulatedReplica[]): number =>
  Math.max(0, ...replicas.map((one) => (one.correct && one.running ? one.openTag - 1 : 0)));

/** Says which running correct replica does not yet hold the checkpoint of a tag, if any. */
export function missingCheckpoint(
  ledger: Ledger,
  replicas: readonly SimulatedReplica[],
  tag: number,
): string | undefined {
  const late = replicas.find(
    ({ correct, running, applied }) =>
      correct && running && Math.max(applied.checkpointed, 0) < tag,
  );
  if (!late) return undefined;
  const isClosed = ledger.outcomeOf(closeId(asTag(tag)));
  return isClosed ? `r${late.id} has no checkpoint of tag ${tag}` : `tag ${tag} is not closed`;
}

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
