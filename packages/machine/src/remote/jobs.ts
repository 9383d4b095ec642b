import { randomUUID } from 'node:crypto';
import type { Subscription } from 'nats';
import { Pace } from './pace';
import { HELD_ANSWER_BYTES, PIECE_BYTES, Pieces, pieceCount, pieceOf } from './pieces';
import { openMessage, sealJob, workerSubjectRoot } from './protocol';
import type { Call, CallAnswer } from './protocol';
import { Routes, TRIES_AMONG_VERSIONS } from './routes';
import type { RouteOptions } from './routes';
import { send, sparingly } from './transport';

export interface JobQueueOptions extends RouteOptions {
  /** Says, for the log, why execution is waiting. One message is repeated only now and then. */
  readonly onTrouble?: (message: string) => void;
}

export interface JobCounters {
  jobs: number;
  calls: number;
  resends: number;
  /** Answers that were forged or malformed. */
  rejected: number;
}

interface Waiting {
  readonly call: Call;
  readonly accepts: (answer: CallAnswer) => boolean;
  readonly resolve: (answer: CallAnswer) => void;
}

interface Attempt {
  readonly sentAtMs: number;
  piecesSent: number;
}

interface Flight {
  readonly id: string;
  readonly calls: readonly Waiting[];
  readonly message: Uint8Array;
  /** The latest few, by their reply subjects. */
  readonly attempts: Map<string, Attempt>;
  sends: number;
  timer?: NodeJS.Timeout;
}

/** NATS picks a queue's member at random, so it takes many small jobs to keep all of them busy. */
const MAX_JOBS_IN_FLIGHT = 48;
const MAX_BYTES_IN_FLIGHT = 16 * 1024 * 1024;
const NO_WORKER_RETRY_MS = 200;
const ATTEMPTS_KEPT = 8;
/** Busy workers may be slow to answer a probe, and their other answers say as much. */
const RECENT_ANSWER_MS = 1000;

export function sizeOf(call: Call): number {
  const { operation, reads, writes, values, adds = [], spans = [], found = [] } = call;
  let size = operation.length;
  for (const key of [...reads, ...writes]) size += 2 * key.length;
  for (const [, value] of values) size += value.length;
  for (const [key] of adds) size += key.length;
  for (const [from] of spans) size += 2 * from.length;
  for (const [key, value] of found) size += key.length + (value?.length ?? 0);
  return size;
}

/** Gets independent calls answered by a replica's workers: in batches, and however long it takes. */
export class JobQueue {
  readonly counters: JobCounters = { jobs: 0, calls: 0, resends: 0, rejected: 0 };
  private readonly root: string;
  private readonly subscription: Subscription;
  private readonly pieces = new Pieces(HELD_ANSWER_BYTES);
  private readonly flights = new Map<string, Flight>();
  private readonly pace = new Pace();
  private readonly routes: Routes;
  private readonly trouble: (message: string) => void;
  /** Bounded by the operations of the commands that the executor has started. */
  private waiting: Waiting[] = [];
  private bytesInFlight = 0;
  private dispatching: NodeJS.Immediate | undefined;
  private answeredAtMs = -Infinity;
  private isClosed = false;

  constructor(private readonly options: JobQueueOptions) {
    this.root = workerSubjectRoot(options.group);
    this.routes = new Routes(options);
    this.trouble = sparingly(options.onTrouble);
    this.subscription = options.connection.subscribe(`${this.root}.answers.*.*`, {
      callback: (error, { subject, reply, data }) => {
        if (!error) this.receive(subject, reply, data);
      },
    });
  }

  /** An answer that it does not accept is dropped, as if it had been lost. */
  call(call: Call, accepts: Waiting['accepts']): Promise<CallAnswer> {
    return new Promise((resolve) => {
      if (this.isClosed) return;
      this.waiting.push({ call, accepts, resolve });
      this.dispatchSoon();
    });
  }

  async isServed(): Promise<boolean> {
    const hasAnswered = (): boolean => performance.now() - this.answeredAtMs < RECENT_ANSWER_MS;
    return hasAnswered() || (await this.routes.isServed()) || hasAnswered();
  }

  /** The calls that are still unanswered stay so. */
  close(): void {
    this.isClosed = true;
    clearImmediate(this.dispatching);
    for (const { timer } of this.flights.values()) clearTimeout(timer);
    this.flights.clear();
    this.waiting = [];
    this.subscription.unsubscribe();
  }

  private dispatchSoon(): void {
    this.dispatching ??= setImmediate(() => {
      this.dispatching = undefined;
      let taken = 0;
      while (
        taken < this.waiting.length &&
        this.flights.size < MAX_JOBS_IN_FLIGHT &&
        this.bytesInFlight < MAX_BYTES_IN_FLIGHT
      ) {
        const calls = this.batchFrom(taken);
        taken += calls.length;
        this.launch(calls);
      }
      if (taken > 0) this.waiting = this.waiting.slice(taken);
    });
  }

  private batchFrom(first: number): Waiting[] {
    const calls: Waiting[] = [];
    let bytes = 0;
    for (const each of this.waiting.slice(first, first + this.pace.callsPerJob)) {
      bytes += sizeOf(each.call);
      if (calls.length > 0 && bytes > PIECE_BYTES) break;
      calls.push(each);
    }
    return calls;
  }

  private launch(calls: Waiting[]): void {
    // The id is random, so no answer that was recorded earlier fits this job.
    const id = randomUUID();
    const asked = calls.map(({ call }) => call);
    const message = sealJob(this.options.group.secret, this.options, id, asked);
    const flight: Flight = { id, calls, message, attempts: new Map(), sends: 0 };
    this.flights.set(id, flight);
    this.bytesInFlight += message.length;
    this.counters.jobs++;
    this.attempt(flight);
  }

  private attempt(flight: Flight): void {
    if (flight.sends++ > 0) this.counters.resends++;
    const subject = this.answerSubject(flight.id, flight.sends);
    flight.attempts.set(subject, { sentAtMs: performance.now(), piecesSent: 1 });
    flight.attempts.delete(this.answerSubject(flight.id, flight.sends - ATTEMPTS_KEPT));
    send(this.options.connection, this.routes.subject, pieceOf(flight.message, 0), subject);
    this.awaitAnswer(flight);
  }

  private answerSubject(id: string, attempt: number): string {
    return `${this.root}.answers.${id}.${attempt}`;
  }

  private awaitAnswer(flight: Flight): void {
    clearTimeout(flight.timer);
    flight.timer = setTimeout(() => {
      this.trouble('a worker has not answered in time, so its job is sent again');
      this.routes.review();
      this.attempt(flight);
    }, this.pace.timeoutMs(flight.attempts.size));
  }

  /** No worker took this attempt, so it is no sign of slowness, and does not add to the backoff. */
  private turnedAway(flight: Flight, subject: string, reason: string): void {
    this.trouble(reason);
    this.routes.review();
    if (subject !== this.answerSubject(flight.id, flight.sends)) return;
    if (!flight.attempts.delete(subject)) return;
    clearTimeout(flight.timer);
    flight.timer = setTimeout(() => this.attempt(flight), NO_WORKER_RETRY_MS);
  }

  /** Around a change of version, another worker has the right one, and no operation should wait. */
  private refused(flight: Flight, subject: string, refusal: string): void {
    if (flight.sends >= TRIES_AMONG_VERSIONS) {
      return this.turnedAway(flight, subject, `a worker refuses: ${refusal.slice(0, 300)}`);
    }
    this.routes.review();
    const isLatest = subject === this.answerSubject(flight.id, flight.sends);
    if (isLatest && flight.attempts.delete(subject)) this.attempt(flight);
  }

  private receive(subject: string, reply: string | undefined, piece: Uint8Array): void {
    const flight = this.flights.get(subject.split('.').at(-2)!);
    if (!flight) return;
    if (piece.length > 0) {
      const message = this.pieces.add(subject, piece);
      if (message) this.answered(flight, subject, message);
    } else if (reply) {
      this.sendNextPiece(flight, subject, reply);
    } else {
      this.turnedAway(flight, subject, 'no worker is running: start one with "fastbft machine"');
    }
  }

  private sendNextPiece(flight: Flight, subject: string, worker: string): void {
    const attempt = flight.attempts.get(subject);
    // Nobody has authenticated this message, so it may not point the replica at any other subject.
    if (!attempt || !worker.startsWith(`${this.root}.workers.`)) return;
    if (attempt.piecesSent >= pieceCount(flight.message)) return;
    send(this.options.connection, worker, pieceOf(flight.message, attempt.piecesSent++), subject);
    this.awaitAnswer(flight);
  }

  private answered(flight: Flight, subject: string, message: Uint8Array): void {
    const answer = openMessage(this.options.group.secret, 'answer', message);
    if (typeof answer === 'string') return this.reject(answer);
    if (answer.id !== flight.id) return this.reject('replayed');
    if ('refusal' in answer) {
      return this.refused(flight, subject, answer.refusal);
    }
    if (answer.outcomes.length > flight.calls.length) return this.reject('malformed');
    if (answer.version > 1 && !this.options.format) return this.reject('malformed');
    if (!answer.outcomes.every((outcome, index) => flight.calls[index]!.accepts(outcome))) {
      return this.reject('asking for what it has, or for more than an operation may');
    }

    clearTimeout(flight.timer);
    this.flights.delete(flight.id);
    this.bytesInFlight -= flight.message.length;
    this.answeredAtMs = performance.now();
    this.counters.calls += answer.outcomes.length;
    const attempt = flight.attempts.get(subject);
    if (attempt) this.pace.observeRoundTrip(performance.now() - attempt.sentAtMs);
    this.pace.observeWork((answer.busyMicroseconds ?? 0) / 1000, answer.outcomes.length);
    answer.outcomes.forEach((outcome, index) => flight.calls[index]!.resolve(outcome));
    this.waiting.unshift(...flight.calls.slice(answer.outcomes.length));
    this.dispatchSoon();
  }

  private reject(reason: string): void {
    this.counters.rejected++;
    this.trouble(`an answer was dropped as ${reason}`);
  }
}
