import { decodeOutcomes } from '@fastbft/machine';
import type { Outcome } from '@fastbft/machine';
import { digestOf, encodeValue, keysIn, sortedSet } from '@fastbft/wire';
import type { Cluster, Id, Verified } from '@fastbft/wire';
import { NotRunError, OutcomeUnknownError } from './errors';
import type { Interruption, SubmitError } from './errors';
import type { Attempt } from './flight';
import type { Submission } from './submission';

const KEYS_SHOWN = 8;
const CAUSES = { aborted: 'aborted by its caller', closed: 'the client is closed' };

/** Where an operation stood when its caller stopped waiting. */
export interface Standing {
  readonly cluster: Cluster;
  /** The replicas whose announcements are fresh. */
  readonly answering: number;
  readonly attempt: Attempt | undefined;
}

function timeoutCause({ cluster, answering, attempt }: Standing, isTimed: boolean): string {
  const { n, f, quorum } = cluster;
  const heard = `${answering} of ${n} replicas answered`;
  if (answering < quorum) {
    return `${heard}, and ${quorum} are needed; check that they run, with this cluster.json and broker`;
  }
  const waiting = `${heard}, but it was waiting for earlier operations or for the next epoch`;
  if (!attempt)
    return isTimed ? `${waiting}, or for a time that the replicas' clocks agree on` : waiting;
  const { answers, id } = attempt;
  return `${heard}, but ${answers.senders} replied to command ${id}, and ${f + 1} matching results are needed`;
}

export const neverSent = (reason: keyof typeof CAUSES): NotRunError =>
  new NotRunError(reason, `${CAUSES[reason]} (the operation did not run)`);

export function interrupted(
  reason: Interruption,
  { timeoutMs, prepared }: Submission,
  standing: Standing,
): SubmitError {
  const isTimeout = reason === 'timeout';
  const cause = isTimeout
    ? `timed out after ${timeoutMs} ms: ${timeoutCause(standing, prepared.time)}`
    : CAUSES[reason];
  const { attempt, answering } = standing;
  const details = { id: attempt?.id, answered: isTimeout ? answering : undefined };
  return attempt
    ? new OutcomeUnknownError(reason, `${cause} (the operation may have run)`, details)
    : new NotRunError(reason, `${cause} (the operation did not run)`, details);
}

export const forgotten = (id: Id): SubmitError =>
  new OutcomeUnknownError(
    'forgotten',
    `the replicas no longer know what became of command ${id} (the operation may have run)`,
    { id },
  );

const fingerprint = (outcome: Outcome | undefined): string =>
  outcome?.ok
    ? digestOf(encodeValue(outcome.value))
    : `${outcome?.code} ${outcome?.message} ${digestOf(encodeValue(outcome?.rejection?.details ?? null))}`;

/** Names the keys of the operations on whose results no f+1 of the replies agree. */
export function diverged(
  id: Id,
  submissions: readonly Submission[],
  replies: readonly Verified<'Reply'>[],
  { f }: Cluster,
): SubmitError {
  const outcomes = replies.map(({ body }) => decodeOutcomes(body.results));
  const disputed = submissions.filter((_, index) => {
    const prints = outcomes.map((each) => fingerprint(each?.[index]));
    return !prints.some((print) => prints.filter((other) => other === print).length > f);
  });
  const keys = sortedSet(
    (disputed.length > 0 ? disputed : submissions)
      .flatMap(({ prepared }) => [...keysIn(prepared), ...prepared.lists, ...prepared.owns])
      .filter((key) => !key.startsWith('\0')),
  );
  const shown = keys.slice(0, KEYS_SHOWN).map((key) => JSON.stringify(key));
  if (keys.length > KEYS_SHOWN) shown.push(`${keys.length - KEYS_SHOWN} more`);
  return new OutcomeUnknownError(
    'diverged',
    `replicas gave different results for command ${id}, on keys [${shown.join(', ')}]: a machine must be deterministic, with no clock, randomness or I/O`,
    { id, keys },
  );
}
