import { Runtime } from '@fastbft/actors';
import type { Bus, Clock, RuntimeCounters, RuntimeEvent } from '@fastbft/actors';
import { onlyReads, revocationFault, revokedBy } from '@fastbft/machine';
import type { Prepared } from '@fastbft/machine';
import { claimedSender, clientParty, isHandover } from '@fastbft/wire';
import type { Credential, ReplicaId, Signer, Verifier } from '@fastbft/wire';
import { Announcements } from './announcements';
import { ANSWER_TYPES } from './answers';
import { ClientActor } from './client-actor';
import type { ClientMail, SettledMail } from './client-actor';
import { NotRunError, OperationFailedError } from './errors';
import type { SubmitError } from './errors';
import { neverSent } from './failures';
import type { HintedMail } from './hints';
import { POLICY } from './policy';
import { QueryActor } from './query-actor';
import type { AskMail, Question, Report, ReportedMail } from './query-actor';
import type { ClientActorEvent, Hinted, Settlement, Submission } from './submission';
import { Trail } from './trail';
import { Watcher } from './watcher';

export type ClientNodeEvent = ClientActorEvent | RuntimeEvent;

export interface ClientNodeOptions {
  readonly credential: Credential;
  readonly signer: Signer;
  readonly verifier: Verifier;
  readonly bus: Bus;
  readonly clock: Clock;
  /** Differs for every client that ever uses this credential. At most 48 characters. */
  readonly nonce: string;
  /** Given if the bus keeps announcements and handovers from the client, and gathers them for several. */
  readonly announcements?: Announcements;
  readonly onEvent: (event: ClientNodeEvent) => void;
  /** The client has stopped for good, and its callers have been answered. */
  readonly onFailure: (error: Error) => void;
}

export interface NodeSubmitOptions {
  readonly timeoutMs?: number;
  readonly receipt?: boolean;
  readonly ordered?: boolean;
  /** Of the machine that prepared the operation. */
  readonly version?: number;
  readonly watcher?: Hinted;
}

const MAX_OPEN_QUESTIONS = 256;

/**
 * A client's actors in their runtime, behind callbacks. It has no promises and no I/O of its own,
 * so the simulator runs it as it is. Every `done` is called once, and never from within `submit`.
 */
export class ClientNode {
  private readonly runtime: Runtime<ClientActorEvent>;
  private readonly announcements: Announcements;
  private readonly unwatch: () => void;
  private actor: ClientActor | undefined;
  /** What callers did in this tick, which the actor gets as one piece of mail each. */
  private submitted: Submission[] = [];
  private aborted: Submission[] = [];
  private readonly pending = new Set<Submission>();
  private readonly questions = new Set<Question>();
  private readonly watchers = new Set<Watcher>();
  private pendingBytes = 0;
  private onDrained: (() => void)[] = [];
  private phase: 'open' | 'draining' | 'halted' = 'open';

  constructor(private readonly options: ClientNodeOptions) {
    const { credential, verifier, onFailure } = options;
    this.announcements = options.announcements ?? new Announcements(new Trail(verifier));
    const { trail } = this.announcements;
    this.runtime = new Runtime({
      ...options,
      verifier: trail.verifier,
      bus: options.announcements ? options.bus : this.keepingHandovers(),
      party: clientParty(credential.name),
      foreign: 'client',
      createActors: (session) => ({
        client: (this.actor = new ClientActor(credential, session, this.announcements)),
        queries: new QueryActor(credential, trail, session),
      }),
      routes: {
        ...Object.fromEntries(ANSWER_TYPES.map((type) => [type, ['client']])),
        Announce: ['client'],
        ReadReply: ['client'],
        Hint: ['client'],
        Report: ['queries'],
      },
      ports: {
        callers: (mail) => this.answer((mail as SettledMail).submissions),
        watchers: (mail) => (mail as HintedMail).watchers.forEach((watcher) => watcher.hint()),
        askers: (mail) => this.report(mail as ReportedMail),
      },
      onFailure: (error) => {
        this.halt();
        onFailure(error);
      },
    });
    this.unwatch = trail.watch((next) => {
      this.runtime.adopt(next);
      this.runtime.tell<ClientMail>('client', { type: 'moved' });
      this.runtime.tell<AskMail>('queries', { type: 'moved' });
      for (const watcher of this.watchers) watcher.hint();
    });
  }

  get counters(): RuntimeCounters {
    return this.runtime.counters;
  }

  /** How many replicas have been heard of late. Nothing is signed with fewer than Q. */
  get answering(): number {
    return this.announcements.answering(this.options.clock.now());
  }

  start(): void {
    this.runtime.start();
  }

  /** Returns a handle for `abort`. */
  submit(
    prepared: Prepared,
    { timeoutMs = POLICY.timeoutMs, receipt = false, ordered, version, watcher }: NodeSubmitOptions,
    done: (settlement: Settlement) => void,
  ): Submission {
    const submission: Submission = {
      prepared,
      claim: undefined,
      version,
      timeoutMs,
      deadlineMs: this.options.clock.now() + timeoutMs,
      wantsReceipt: receipt,
      isDirect: !ordered && !receipt && onlyReads(prepared),
      watcher,
      done,
      timesForgotten: 0,
      settlement: undefined,
    };
    const error = this.refusal(submission);
    if (error) {
      const settlement = (submission.settlement = { ok: false, error });
      this.options.clock.defer(() => done(settlement));
      return submission;
    }
    this.pending.add(submission);
    this.pendingBytes += submission.prepared.size;
    this.scheduleMail();
    this.submitted.push(submission);
    return submission;
  }

  abort(submission: Submission): void {
    if (submission.settlement) return;
    if (this.submitted.includes(submission)) {
      this.submitted.splice(this.submitted.indexOf(submission), 1);
      submission.settlement = { ok: false, error: neverSent('aborted') };
      return this.options.clock.defer(() => this.answer([submission]));
    }
    this.scheduleMail();
    this.aborted.push(submission);
  }

  /** Follows an operation that declares no write. `timeoutMs` is for its first result. */
  watch(prepared: Prepared, options: Pick<NodeSubmitOptions, 'timeoutMs' | 'version'>): Watcher {
    if (this.phase !== 'open') throw neverSent('closed');
    if (!onlyReads(prepared)) {
      throw new NotRunError('invalid', 'only an operation that declares no write can be watched');
    }
    if (this.watchers.size >= POLICY.watchers) {
      throw new NotRunError('overloaded', `the client has ${POLICY.watchers} watchers already`);
    }
    const watcher: Watcher = new Watcher({
      clock: this.options.clock,
      deltaMs: this.options.verifier.cluster.deltaMs,
      read: (isFirst, done) => {
        const timeoutMs = isFirst ? options.timeoutMs : Infinity;
        return this.submit(prepared, { version: options.version, timeoutMs, watcher }, done);
      },
      onStop: (reading) => {
        this.watchers.delete(watcher);
        if (reading) this.abort(reading);
        // After the abort, or a read that is about to leave would register it again.
        this.options.clock.defer(() =>
          this.runtime.tell<ClientMail>('client', { type: 'unwatch', watcher }),
        );
      },
    });
    this.watchers.add(watcher);
    return watcher;
  }

  /** Calls `done` with the reports that came in time, which may be none. */
  query(
    json: string,
    {
      replica,
      guestKey,
      timeoutMs,
    }: { replica?: ReplicaId; guestKey?: Uint8Array; timeoutMs: number },
    done: (reports: Report[]) => void,
  ): void {
    const { clock } = this.options;
    if (this.phase !== 'open') throw neverSent('closed');
    if (this.questions.size >= MAX_OPEN_QUESTIONS) {
      throw new NotRunError('overloaded', `${MAX_OPEN_QUESTIONS} queries are open already`);
    }
    const question = { json, replica, guestKey, deadlineMs: clock.now() + timeoutMs, done };
    this.questions.add(question);
    this.runtime.tell<AskMail>('queries', { type: 'ask', question });
  }

  /** Sends again all that is unanswered, as after a move to another broker. */
  resendNow(): void {
    this.runtime.tell<ClientMail>('client', { type: 'reconnected' });
    for (const watcher of this.watchers) watcher.hint();
  }

  /** The shared announcements give another tag than they did. */
  announced(): void {
    if (this.pending.size > 0) this.runtime.tell<ClientMail>('client', { type: 'announced' });
  }

  /** Takes no more operations, and calls `done` once those that it has are answered. */
  drain(done: () => void): void {
    if (this.phase === 'open') this.phase = 'draining';
    for (const watcher of this.watchers) watcher.stop();
    this.onDrained.push(done);
    this.answer([]);
  }

  /** Stops at once. Each waiting caller learns whether its operation had been sent. */
  halt(): void {
    if (this.phase === 'halted') return;
    this.phase = 'halted';
    this.runtime.halt();
    for (const watcher of this.watchers) watcher.stop();
    this.unwatch();
    this.actor?.abandonAll();
    for (const submission of this.pending) {
      submission.settlement ??= { ok: false, error: neverSent('closed') };
    }
    this.answer([...this.pending]);
    for (const question of this.questions) this.report({ question, reports: [] });
  }

  /** The generation changes between stints, so handovers go to the trail and not to the actors. */
  private keepingHandovers(): Bus {
    const { bus, verifier, onEvent } = this.options;
    return {
      publish: (subject, bytes) => bus.publish(subject, bytes),
      subscribe: (pattern, receive) =>
        bus.subscribe(pattern, (subject, bytes) => {
          if (!isHandover(subject, verifier.cluster)) return receive(subject, bytes);
          const reason = this.announcements.trail.hear(bytes);
          if (reason) onEvent({ type: 'dropped', reason, from: claimedSender(subject) });
        }),
    };
  }

  private refusal({ prepared }: Submission): SubmitError | undefined {
    if (this.phase !== 'open') return neverSent('closed');
    // No generation lets it, so this need not wait to hear which one the cluster is in.
    const { name: client, role } = this.options.credential;
    const isRevocation = prepared.writes.some((key) => revokedBy(key) !== undefined);
    const forbidden = isRevocation && revocationFault({ client, role }, client, {});
    if (forbidden) return new OperationFailedError('forbidden', forbidden);
    const { pendingOperations, pendingBytes } = POLICY;
    const isFull = this.pending.size >= pendingOperations;
    if (!isFull && this.pendingBytes + prepared.size <= pendingBytes) return undefined;
    const limit = isFull ? `${pendingOperations} operations` : `${pendingBytes} bytes`;
    const message = `the client is overloaded: its limit is ${limit} waiting (the operation did not run)`;
    return new NotRunError('overloaded', message);
  }

  private scheduleMail(): void {
    if (this.submitted.length > 0 || this.aborted.length > 0) return;
    this.options.clock.defer(() => {
      const { submitted, aborted, runtime } = this;
      this.submitted = [];
      this.aborted = [];
      if (aborted[0]) runtime.tell<ClientMail>('client', { type: 'abort', submissions: aborted });
      if (submitted[0])
        runtime.tell<ClientMail>('client', { type: 'submit', submissions: submitted });
    });
  }

  private answer(submissions: readonly Submission[]): void {
    for (const submission of submissions) {
      if (!this.pending.delete(submission)) continue;
      this.pendingBytes -= submission.prepared.size;
      submission.done(submission.settlement!);
    }
    if (this.pending.size === 0) for (const done of this.onDrained.splice(0)) done();
  }

  private report({ question, reports }: Omit<ReportedMail, 'type'>): void {
    if (this.questions.delete(question)) question.done(reports);
  }
}

/** The caller calls `start()`. */
export const createClientNode = (options: ClientNodeOptions): ClientNode => new ClientNode(options);
