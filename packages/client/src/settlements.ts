import type { Outbox } from '@fastbft/actors';
import { decodeOutcomes, onlyReads } from '@fastbft/machine';
import type { Outcome } from '@fastbft/machine';
import type { Id } from '@fastbft/wire';
import type { Verdict } from './answers';
import type { Batch, Batcher } from './batcher';
import { OperationFailedError } from './errors';
import type { SubmitError } from './errors';
import { diverged, forgotten } from './failures';
import type { Attempt } from './flight';
import { KeyClaims } from './key-claims';
import { POLICY } from './policy';
import { createReceipt } from './receipt';
import type { Receipt } from './receipt';
import type { ClientActorEvent, Settlement, Submission } from './submission';

/** Turns what has become of a command into an answer for each of its operations' callers. */
export class Settlements {
  private settled: Submission[] = [];

  constructor(
    private readonly batcher: Batcher,
    private readonly out: Outbox<object, ClientActorEvent>,
  ) {}

  /** Those settled since the last call, if there are any. */
  take(): Submission[] | undefined {
    const { settled } = this;
    if (settled.length === 0) return undefined;
    this.settled = [];
    return settled;
  }

  /**
   * An operation that writes nothing can run again unseen, so it stays unanswered and goes back in
   * the queue. That is, unless it would then see a write that was submitted after it.
   */
  forgotten(batch: Batch, id: Id): void {
    const later = new KeyClaims();
    const error = forgotten(id);
    const lost: Submission[] = [];
    for (const submission of batch.submissions.toReversed()) {
      const { prepared, claim } = submission;
      const mayRepeat = onlyReads(prepared) && !later.conflictsWith(claim!);
      if (!mayRepeat || ++submission.timesForgotten >= POLICY.readAttempts) lost.push(submission);
      later.add(claim!);
    }
    for (const submission of lost.reverse()) this.settle(submission, { ok: false, error });
    if (batch.submissions.every(({ settlement }) => settlement)) return;
    // Large results are the first that replicas let go, so the next commands are smaller.
    this.batcher.noteReply(batch.submissions, POLICY.replyBytesInFlight);
    this.out.emit({ type: 'retrying', id, cause: 'forgotten' });
  }

  deliver(batch: Batch, live: Attempt, verdict: Verdict & { type: 'executed' }): void {
    const { id } = live;
    const { replies, dissenting } = verdict;
    if (dissenting.length > 0) {
      this.out.emit({ type: 'disagreement', id, replicas: dissenting.map((one) => one.replica) });
    }
    const outcomes = decodeOutcomes(replies[0]!.body.results);
    if (outcomes?.length !== batch.submissions.length) {
      return this.failAll(batch, diverged(id, batch.submissions, replies, live.cluster));
    }
    const deferredAt = outcomes.findIndex((one) => !one.ok && one.code === 'deferred');
    const ran = deferredAt < 0 ? batch.submissions : batch.submissions.slice(0, deferredAt);
    this.batcher.noteReply(ran, replies[0]!.body.results.length);
    batch.submissions.forEach((submission, index) => {
      const outcome = outcomes[index]!;
      const isProven = outcome.ok && submission.wantsReceipt;
      this.answer(submission, outcome, id, isProven ? createReceipt(live, replies) : undefined);
    });
  }

  /** A deferred operation did not run. It stays unanswered, and so goes back in the queue. */
  answer(submission: Submission, outcome: Outcome, id: Id, receipt?: Receipt): void {
    if (outcome.ok) return this.settle(submission, { ok: true, value: outcome.value, id, receipt });
    const { code, message, rejection } = outcome;
    if (code === 'deferred') return;
    const error = new OperationFailedError(code, message, { id, rejection });
    this.settle(submission, { ok: false, error });
  }

  failAll({ submissions }: Batch, error: SubmitError): void {
    for (const submission of submissions) this.settle(submission, { ok: false, error });
  }

  settle(submission: Submission, settlement: Settlement): void {
    if (submission.settlement) return;
    submission.settlement = settlement;
    this.settled.push(submission);
  }
}
