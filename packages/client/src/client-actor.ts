import { Outbox } from '@fastbft/actors';
import type { Actor, Effect, ForeignMail, SystemMail } from '@fastbft/actors';
import { asTag, formatOf, generationOf, isReadType, parseEnvelope } from '@fastbft/wire';
import { stayMsOf, subjectOf, tagOf } from '@fastbft/wire';
import type { Cluster, Credential, Id, Received, Tag, Verifier } from '@fastbft/wire';
import type { Announcements } from './announcements';
import { ANSWER_TYPES } from './answers';
import type { AnswerType, Verdict } from './answers';
import { Batcher } from './batcher';
import type { Batch } from './batcher';
import { DirectReads } from './direct-reads';
import type { Interruption } from './errors';
import { diverged, interrupted } from './failures';
import { Flight } from './flight';
import type { Attempt } from './flight';
import type { HintedMail } from './hints';
import { Obstacles } from './obstacles';
import { POLICY, resendAfterMs, smoothed } from './policy';
import { Settlements } from './settlements';
import type { ClientActorEvent, Hinted, Submission } from './submission';
import { TagWatch } from './tag-watch';

export type ClientMail =
  | { readonly type: 'submit'; readonly submissions: readonly Submission[] }
  | { readonly type: 'abort'; readonly submissions: readonly Submission[] }
  /** The bus may have lost messages, so there is no point in waiting for a timer. */
  | { readonly type: 'reconnected' }
  /** Announcements that it shares with other clients now give another tag. */
  | { readonly type: 'announced' }
  /** The cluster is in a new generation. */
  | { readonly type: 'moved' }
  /** This watcher has stopped. */
  | { readonly type: 'unwatch'; readonly watcher: Hinted }
  | ForeignMail;

export interface SettledMail {
  readonly type: 'settled';
  readonly submissions: readonly Submission[];
}

export type ClientOutbox = Outbox<{ callers: SettledMail; watchers: HintedMail }, ClientActorEvent>;

/** Deadlines that are closer together than this share one pass over the operations. */
const DEADLINE_GRAIN_MS = 10;

/**
 * Signs requests, gathers f+1 matching replies, resends and resubmits. A write goes out under a
 * second id only once the first is proven never to execute, so it takes effect at most once.
 */
export class ClientActor implements Actor<ClientMail> {
  private readonly out: ClientOutbox = new Outbox();
  private readonly batcher: Batcher;
  private readonly tags: TagWatch;
  private readonly obstacles: Obstacles;
  /** By the id of its live attempt, which also names its resend timer. */
  private readonly flights = new Map<Id, Flight>();
  /** Commands whose last attempt is dead, and that wait for a tag or the time. */
  private retries: Flight[] = [];
  private readonly settlements: Settlements;
  private readonly reads: DirectReads;
  private commands = 0;
  private deadlineMs = Infinity;
  /** How long commands have been taking. */
  private latencyMs = 0;
  private nowMs = 0;

  constructor(
    private readonly credential: Credential,
    private readonly session: string,
    private readonly announcements: Announcements,
  ) {
    this.batcher = new Batcher(this.cluster.machine.listable);
    this.settlements = new Settlements(this.batcher, this.out);
    this.tags = new TagWatch(credential, announcements, this.out);
    this.obstacles = new Obstacles(credential, this.verifier.scheme);
    const { batcher, settlements, out } = this;
    this.reads = new DirectReads({ credential, announcements, batcher, settlements, out });
  }

  private get verifier(): Verifier {
    return this.announcements.trail.verifier;
  }

  private get cluster(): Cluster {
    return this.verifier.cluster;
  }

  receive(mail: ClientMail | SystemMail, nowMs: number): readonly Effect[] {
    this.nowMs = nowMs;
    this.handle(mail);
    const submissions = this.settlements.take();
    if (submissions) this.out.tell('callers', { type: 'settled', submissions });
    return this.out.take();
  }

  /** Settles every operation that it holds. Its runtime has stopped, so no mail will say so. */
  abandonAll(): void {
    this.interrupt('closed', () => true);
  }

  private handle(mail: ClientMail | SystemMail): void {
    switch (mail.type) {
      case 'start':
        return void this.tags.ask(this.nowMs);
      case 'submit':
        this.batcher.enqueue(mail.submissions);
        this.watchDeadlines(mail.submissions);
        return this.dispatch();
      case 'abort': {
        const aborted = new Set(mail.submissions);
        return this.interrupt('aborted', (submission) => aborted.has(submission));
      }
      case 'reconnected':
        this.tags.ask(this.nowMs);
        for (const { live } of this.flights.values()) this.transmit(live!);
        return;
      case 'unwatch':
        return this.reads.hints.forget(mail.watcher);
      case 'announced':
        return this.dispatch();
      case 'moved':
        return this.onMoved();
      case 'foreign':
        return this.onForeign(mail);
      case 'timer':
        if (['dispatch', 'hello', 'fresh', 'time'].includes(mail.name)) return this.dispatch();
        if (this.reads.onTimer(mail.name as Id, this.nowMs)) return this.dispatchSoon();
        return mail.name === 'deadline' ? this.expire() : this.resend(mail.name as Id);
      case 'envelope':
        if (isReadType(mail.envelope.type)) {
          if (this.reads.hear(mail.envelope, this.nowMs)) this.dispatchSoon();
          return;
        }
        if (mail.envelope.type !== 'Announce') {
          return this.onAnswer(mail.envelope as Received<AnswerType>, this.cluster);
        }
        if (this.tags.hear(mail.envelope as Received<'Announce'>, this.nowMs)) this.dispatch();
        else if (this.retries.length > 0) this.dispatch();
    }
  }

  /** G8: each attempt stays in its own generation, whose members go on answering for a while. */
  private onMoved(): void {
    const { cluster, nowMs } = this;
    this.out.emit({ type: 'generation', number: generationOf(cluster) });
    this.tags.ask(nowMs);
    for (const { live } of this.flights.values()) {
      if (live!.cluster === cluster) continue;
      live!.hopelessAtMs ??= nowMs + stayMsOf(cluster);
      live!.resends = 0;
      this.transmit(live!);
    }
    for (const flight of this.retries) flight.waitsForFreshTag = undefined;
    this.reads.recall();
    this.dispatchSoon();
  }

  private onForeign({ subject, sender, bytes }: ForeignMail): void {
    for (let { start } = this.cluster; start; { start } = start.previous) {
      const envelope = parseEnvelope(bytes, start.previous);
      if (envelope === 'wrong-cluster') continue;
      if (typeof envelope === 'string') return this.out.drop(envelope, sender);
      if (subjectOf(envelope, start.previous) !== subject)
        return this.out.drop('wrong-subject', sender);
      const isAnswer = ANSWER_TYPES.some((type) => type === envelope.type);
      if (isAnswer) this.onAnswer(envelope as Received<AnswerType>, start.previous);
      return;
    }
    this.out.drop('wrong-cluster', sender);
  }

  /** Sends all that may leave now. */
  private dispatch(): void {
    if (this.retries.length === 0 && this.batcher.waiting.length === 0) return this.tags.rest();
    const tag = this.tags.need(this.nowMs);
    if (tag === undefined) return;
    const { listable } = this.cluster.machine;
    if (!this.batcher.follow(listable)) {
      // Their content declares the prefixes of another generation.
      for (const { batch } of this.retries.splice(0).reverse()) this.batcher.release(batch);
      if (!this.batcher.follow(listable)) return;
    }
    for (const flight of this.retries.splice(0)) {
      // The same content would carry an operation whose caller has given up, so the rest go afresh.
      if (!this.mayLeave(flight.batch)) {
        this.batcher.release(flight.batch);
      } else if (this.mayRetry(flight, tag)) this.launch(flight, tag);
      else this.retries.push(flight);
    }
    if (formatOf(this.cluster) === 1) this.batcher.orderAll();
    for (let batch; (batch = this.batcher.next(this.nowMs));) {
      if (this.mayLeave(batch)) this.begin(batch, tag);
      else this.batcher.release(batch);
    }
    const slotAtMs = this.batcher.nextSlotAtMs(this.nowMs);
    if (slotAtMs !== undefined) this.out.setTimer('dispatch', Math.ceil(slotAtMs - this.nowMs));
  }

  /** For a batch with no live attempt: fails what this generation rules out, and says if all is left. */
  private mayLeave({ submissions }: Batch): boolean {
    for (const submission of submissions) {
      const error = this.obstacles.to(submission, this.cluster);
      if (error) this.settlements.settle(submission, { ok: false, error });
    }
    return !submissions.some(({ settlement }) => settlement);
  }

  private mayRetry({ waitsForFreshTag: wait }: Flight, tag: Tag): boolean {
    if (!wait || tag > wait.after || this.nowMs >= wait.untilMs) return true;
    this.out.setTimer('fresh', this.cluster.deltaMs);
    return false;
  }

  private begin(batch: Batch, tag: Tag): void {
    const nonce = `${this.session}.${(this.commands++).toString(36)}`;
    if (batch.lane === 'direct') {
      return this.reads.send(batch, nonce, tag, () => this.tags.needTime(this.nowMs), this.nowMs);
    }
    this.launch(new Flight(batch, nonce, this.credential, this.cluster.machine.listable), tag);
  }

  private launch(flight: Flight, tag: Tag): void {
    const time = flight.isTimed ? this.tags.needTime(this.nowMs) : undefined;
    if (flight.isTimed && time === undefined) return void this.retries.push(flight);
    const live = flight.begin(tag, this.verifier, time);
    this.flights.set(live.id, flight);
    this.transmit(live);
    const operations = flight.batch.submissions.length;
    this.out.emit({ type: 'sent', id: live.id, attempt: live.request.body.attempt, operations });
  }

  private transmit({ id, cluster, request, resends }: Attempt): void {
    this.out.send(request, cluster);
    this.out.setTimer(id, resendAfterMs(resends, this.latencyMs, this.cluster.deltaMs));
  }

  private resend(id: Id): void {
    const flight = this.flights.get(id);
    const live = flight?.live;
    if (!live) return;
    if (this.nowMs >= (live.hopelessAtMs ?? Infinity))
      return this.conclude(flight, { type: 'forgotten' });
    live.resends++;
    this.transmit(live);
    this.out.emit({ type: 'resent', id, count: live.resends });
    // A broker can pass announcements and drop requests, so a second silence counts against it too.
    const answered = this.tags.answering(this.nowMs);
    if (answered < this.cluster.quorum || live.resends > 1) {
      this.out.emit({ type: 'stalled', answered });
    }
  }

  private onAnswer(envelope: Received<AnswerType>, cluster: Cluster): void {
    // An unknown id is finished already, or belongs to another process with this credential.
    const flight = this.flights.get(envelope.instance!);
    // No signature of one generation counts in another (G5).
    if (flight?.live!.cluster !== cluster) return;
    const verdict = flight.live!.answers.add(envelope);
    if (typeof verdict === 'string') this.out.drop(verdict, envelope.from);
    else if (verdict) this.conclude(flight, verdict);
  }

  private conclude(flight: Flight, verdict: Verdict): void {
    const { batch, live } = flight;
    const { id } = live!;
    if (verdict.type === 'dead') {
      this.land(id);
      flight.bury(verdict.proof);
      // The tag after a close is about to end, and a rival could overtake the command there again.
      if (
        verdict.cause === 'void' &&
        live!.request.body.attempt > 0 &&
        live!.cluster === this.cluster
      ) {
        const untilMs = this.nowMs + POLICY.freshTagWait * this.cluster.deltaMs;
        flight.waitsForFreshTag = { after: asTag(tagOf(id) + 1), untilMs };
      }
      if (verdict.cause === 'time') this.announcements.time.forget();
      else if (verdict.cause !== 'noop') this.tags.retire(tagOf(id));
      this.retries.push(flight);
      this.out.emit({ type: 'retrying', id, cause: verdict.cause });
      return this.dispatch();
    }
    if (verdict.type === 'executed') this.settlements.deliver(batch, live!, verdict);
    else if (verdict.type === 'forgotten') this.settlements.forgotten(batch, id);
    else
      this.settlements.failAll(
        batch,
        diverged(id, batch.submissions, verdict.replies, this.cluster),
      );
    this.finish(flight);
  }

  private land(id: Id): void {
    this.flights.delete(id);
    this.out.cancelTimer(id);
  }

  private finish(flight: Flight): void {
    this.land(flight.live!.id);
    this.batcher.release(flight.batch);
    this.latencyMs = smoothed(this.latencyMs, this.nowMs - flight.batch.formedAtMs);
    this.dispatchSoon();
  }

  /** Not at once: the callers just answered will submit again, and can share the next command. */
  private dispatchSoon(): void {
    if (this.batcher.waiting.length > 0) this.out.setTimer('dispatch', 0);
  }

  private watchDeadlines(submissions: readonly Submission[], graceMs = 0): void {
    let earliestMs = this.deadlineMs;
    for (const { deadlineMs, settlement } of submissions) {
      if (deadlineMs < earliestMs && !settlement) earliestMs = deadlineMs;
    }
    if (earliestMs === this.deadlineMs) return;
    this.deadlineMs = earliestMs;
    this.out.setTimer('deadline', Math.max(Math.ceil(earliestMs - this.nowMs), graceMs));
  }

  private expire(): void {
    // After a pause, the results may be in the socket already.
    if (this.announcements.excusesSilence) return this.out.setTimer('deadline', DEADLINE_GRAIN_MS);
    this.interrupt('timeout', ({ deadlineMs }) => deadlineMs <= this.nowMs);
    this.deadlineMs = Infinity;
    const sent = [...this.flights.values(), ...this.retries].map(({ batch }) => batch.submissions);
    for (const group of [...sent, this.reads.waiting, this.batcher.waiting]) {
      this.watchDeadlines(group, DEADLINE_GRAIN_MS);
    }
  }

  /** Stops waiting for the chosen operations, and drops the commands that nobody waits for. */
  private interrupt(reason: Interruption, chosen: (submission: Submission) => boolean): void {
    const answering = this.tags.answering(this.nowMs);
    const fail = (submissions: readonly Submission[], attempt?: Attempt): void => {
      for (const submission of submissions) {
        if (submission.settlement || !chosen(submission)) continue;
        const error = interrupted(reason, submission, {
          cluster: this.cluster,
          answering,
          attempt,
        });
        this.settlements.settle(submission, { ok: false, error });
      }
    };
    const isAbandoned = ({ batch }: Flight): boolean =>
      batch.submissions.every(({ settlement }) => settlement);

    fail(this.reads.waiting);
    this.reads.dropSettled();
    fail(this.batcher.waiting);
    this.batcher.dropSettled();
    for (const flight of [...this.flights.values(), ...this.retries]) {
      fail(flight.batch.submissions, flight.live);
      if (!isAbandoned(flight)) continue;
      if (flight.live) this.land(flight.live.id);
      this.batcher.release(flight.batch);
    }
    this.retries = this.retries.filter((flight) => !isAbandoned(flight));
    this.out.setTimer('dispatch', 0);
  }
}
