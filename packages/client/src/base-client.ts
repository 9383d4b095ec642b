import { systemClock } from '@fastbft/actors';
import { prepare, prepareChange, prepareRevocation } from '@fastbft/machine';
import type { AnyMachine, Author, OperationOf, Prepared, ResultOf } from '@fastbft/machine';
import {
  ConfigurationError,
  asReplicaId,
  fromBase64,
  messageOf,
  toBase64,
  warnOfUnknownOptions,
} from '@fastbft/wire';
import type { Change, Cluster, Credential, Member, Signer } from '@fastbft/wire';
import { Aborts } from './aborts';
import type { ClientLink } from './client-link';
import { ClientMachine } from './client-machine';
import type { LoadMachine } from './client-machine';
import { NotRunError } from './errors';
import type { SubmitError } from './errors';
import { Listeners } from './events';
import type { ClientEvent, EventOf } from './events';
import { neverSent } from './failures';
import { createClientNode } from './node';
import type { ClientNode, ClientNodeEvent } from './node';
import { POLICY } from './policy';
import type { Report } from './query-actor';
import type { Receipt } from './receipt';
import type { Settlement, Submission } from './submission';
import type { Watcher } from './watcher';

export interface WaitOptions {
  /** How long to wait for the result. `Infinity` waits for ever. */
  readonly timeoutMs?: number;
  /** Stops the wait. An operation that has been sent may still run. */
  readonly signal?: AbortSignal;
}

export interface SubmitOptions extends WaitOptions {
  /**
   * A repeat with the same key, under the same client name, gets the first outcome. A new cluster
   * keeps each key and its outcome in its state for at least a day: `fastbft status` gives the time.
   */
  readonly idempotencyKey?: string;
  /** Resolves to the result together with a receipt. */
  readonly receipt?: boolean;
  /** Sends it as a command even if it only reads. Otherwise such an operation is tried directly. */
  readonly ordered?: boolean;
}

export interface WatchOptions {
  /** How long to wait for the first result. Later ones are waited for through any outage. */
  readonly timeoutMs?: number;
  /** Ends the loop, with no error. */
  readonly signal?: AbortSignal;
}

export interface Receipted<Result> {
  readonly result: Result;
  readonly receipt: Receipt;
}

export interface ClientParts<Link extends ClientLink> {
  readonly link: Link;
  /** Whether closing the client closes the link too. */
  readonly ownsLink: boolean;
  readonly credential: { readonly credential: Credential; readonly signer: Signer };
  /** A function is called at the first `submit`, since a client that only asks needs no machine. */
  readonly machine: AnyMachine | LoadMachine;
  /** Looks for the cluster's version, once that is a later one that accepts the client's. */
  readonly reload?: LoadMachine;
  readonly timeoutMs?: number;
  readonly onEvent?: (event: ClientEvent) => void;
}

const WAIT_OPTIONS = ['timeoutMs', 'signal'];
const SUBMIT_OPTIONS = [...WAIT_OPTIONS, 'idempotencyKey', 'receipt', 'ordered'];
const MAX_TIMER_MS = 2 ** 31 - 1;
const MAX_QUESTION_CHARACTERS = 4096;

const drawNonce = (): string => toBase64(crypto.getRandomValues(new Uint8Array(16)));

const queryTimeoutMs = ({ deltaMs }: Cluster): number => Math.max(2000, 5 * deltaMs);

export function checkTimeout(timeoutMs: number): number {
  if (timeoutMs === Infinity) return timeoutMs;
  if (typeof timeoutMs === 'number' && timeoutMs > 0 && timeoutMs <= MAX_TIMER_MS) return timeoutMs;
  throw new ConfigurationError(`timeoutMs must be from 1 to ${MAX_TIMER_MS}, or Infinity`);
}

function checked(timeoutMs: number, makePrepared: () => Prepared): Prepared {
  try {
    checkTimeout(timeoutMs);
    return makePrepared();
  } catch (error) {
    throw new NotRunError('invalid', messageOf(error));
  }
}

/** All that a client does, over any kind of link. Its methods may be called concurrently. */
export class BaseClient<M extends AnyMachine, Link extends ClientLink> {
  /** The name in its credential, which the machine sees as `context.client`. */
  readonly name: string;
  readonly link: Link;
  /** Resolves once the client has closed: with the cause, if `close` was not it. Never rejects. */
  readonly closed: Promise<Error | undefined>;

  private readonly node: ClientNode;
  private readonly listeners = new Listeners();
  private readonly aborts = new Aborts<Submission>((submission) => this.node.abort(submission));
  private readonly watchAborts = new Aborts<Watcher>((watcher) => watcher.stop());
  private readonly timeoutMs: number;
  private readonly author: Author;
  private readonly machine: ClientMachine;
  /** Why it closed, if `close` was not the cause. */
  private failure: Error | undefined;
  private end: (error?: Error) => void = () => undefined;

  constructor(parts: ClientParts<Link>) {
    const { link, ownsLink, credential, machine, reload, timeoutMs, onEvent } = parts;
    this.name = credential.credential.name;
    this.link = link;
    this.author = { client: this.name, role: credential.credential.role, drawNonce };
    const now = (): number => systemClock.now();
    this.machine =
      typeof machine === 'function'
        ? new ClientMachine(undefined, machine, now)
        : new ClientMachine(machine, reload, now);
    this.timeoutMs = timeoutMs ?? POLICY.timeoutMs;
    if (onEvent) this.listeners.add(onEvent);
    this.node = createClientNode({
      credential: credential.credential,
      signer: credential.signer,
      verifier: link.verifier,
      bus: link,
      announcements: link.announcements,
      clock: systemClock,
      nonce: drawNonce(),
      onEvent: (event) => this.onNodeEvent(event),
      onFailure: (error) => this.end((this.failure = error)),
    });
    this.node.start();
    const unwatch = link.watch((event) => {
      if (event.type === 'closed') return this.end(event.error);
      if (event.type === 'announced') return this.node.announced();
      if (event.type === 'reconnected') this.node.resendNow();
      this.listeners.emit(event);
    });
    this.closed = new Promise<Error | undefined>((resolve) => (this.end = resolve)).then(
      async (error) => {
        this.failure = error;
        unwatch();
        this.node.halt();
        if (ownsLink) await link.close();
        this.listeners.emit({ type: 'closed', error });
        return error;
      },
    );
  }

  /** The newest generation of the cluster that it has heard of. */
  get cluster(): Cluster {
    return this.link.verifier.cluster;
  }

  /** How many replicas have been heard of late. Operations wait while fewer than n − f have. */
  get replicasAnswering(): number {
    return this.node.answering;
  }

  /** The messages and signatures that this client has handled. */
  get counters(): ClientNode['counters'] {
    return this.node.counters;
  }

  /**
   * Resolves to the machine's result once f+1 replicas have signed the same one, or 2f+1 for a direct
   * read. The operation is linearizable and takes effect at most once. It rejects with a `SubmitError`.
   */
  submit<Op extends OperationOf<M>>(
    operation: Op,
    options: SubmitOptions & { readonly receipt: true },
  ): Promise<Receipted<ResultOf<M, Op>>>;
  submit<Op extends OperationOf<M>>(
    operation: Op,
    options?: SubmitOptions & { readonly receipt?: false },
  ): Promise<ResultOf<M, Op>>;
  submit<Op extends OperationOf<M>>(
    operation: Op,
    options: SubmitOptions,
  ): Promise<ResultOf<M, Op> | Receipted<ResultOf<M, Op>>>;
  submit(operation: unknown, options: SubmitOptions = {}): Promise<unknown> {
    warnOfUnknownOptions('submit', options, SUBMIT_OPTIONS);
    const sendWith = (machine: AnyMachine): Promise<unknown> =>
      this.send(() => prepare(machine, operation, options, this.author), options, machine.version);
    const { current } = this.machine;
    this.machine.follow(this.cluster.machine);
    if (current) return sendWith(current);
    // Set only here, so that no later operation passes those that waited.
    return this.machine.load().then((loaded) => sendWith((this.machine.current ??= loaded)));
  }

  /**
   * Yields the present result of an operation that declares no write, and then each new one. It may
   * skip results, but never goes back in time or repeats the last. It reads only while the loop waits
   * for it, and ends when the client closes. If a read fails, it throws that `SubmitError`.
   */
  async *watch<Op extends OperationOf<M>>(
    operation: Op,
    options: WatchOptions = {},
  ): AsyncGenerator<ResultOf<M, Op>, void, undefined> {
    warnOfUnknownOptions('watch', options, WAIT_OPTIONS);
    const { signal, timeoutMs = this.timeoutMs } = options;
    this.machine.follow(this.cluster.machine);
    const machine = this.machine.current ?? (await this.machine.load());
    if (signal?.aborted) return;
    const prepared = checked(timeoutMs, () => prepare(machine, operation, {}, this.author));
    const watcher = this.node.watch(prepared, { timeoutMs, version: machine.version });
    if (signal) this.watchAborts.watch(signal, watcher);
    try {
      for (;;) {
        const settled = await new Promise<Settlement | undefined>((done) => watcher.next(done));
        if (!settled) break;
        if (!settled.ok) throw this.withTrouble(settled.error);
        yield settled.value as ResultOf<M, Op>;
      }
      if (this.failure) throw this.failure;
    } finally {
      if (signal) this.watchAborts.forget(signal, watcher);
      watcher.stop();
    }
  }

  /** The machine that operations are checked against before they are sent. */
  loadMachine(): Promise<AnyMachine> {
    this.machine.follow(this.cluster.machine);
    return this.machine.load();
  }

  /** Refuses, for good, every credential with this name. It takes an admin's credential. */
  async revoke(name: string, options: WaitOptions = {}): Promise<void> {
    warnOfUnknownOptions('revoke', options, WAIT_OPTIONS);
    await this.send(() => prepareRevocation(name), options);
  }

  /** @internal Has the cluster decide on a change of generation. It takes an admin's credential. */
  async submitChange(change: Change, options: WaitOptions = {}): Promise<void> {
    await this.send(() => prepareChange(change), { ...options, receipt: true });
  }

  /** @internal `query`, for one replica that need not be a member. */
  queryGuest(
    question: object,
    { id, publicKey }: Member,
    timeoutMs = queryTimeoutMs(this.cluster),
  ): Promise<Report[]> {
    const asked = { replica: asReplicaId(id), guestKey: fromBase64(publicKey) };
    return new Promise((resolve) =>
      this.node.query(JSON.stringify(question), { ...asked, timeoutMs }, resolve),
    );
  }

  /**
   * Puts an operator's question, such as `{ ask: 'status' }`, to one replica or to all. Resolves
   * with the reports that came in time, in the order of the replicas' ids.
   */
  async query(
    question: object,
    options: { readonly replica?: number; readonly timeoutMs?: number } = {},
  ): Promise<Report[]> {
    warnOfUnknownOptions('query', options, ['replica', 'timeoutMs']);
    const { n, replicaIds, generation } = this.cluster;
    const replica = replicaIds.find((id) => id === options.replica);
    if (replica !== options.replica) {
      const ids = generation ? `are ${replicaIds.join(', ')}` : `go up to ${n - 1}`;
      throw new ConfigurationError(`there is no replica ${options.replica}: ids ${ids}`);
    }
    const json = JSON.stringify(question);
    if (json.length > MAX_QUESTION_CHARACTERS) {
      throw new ConfigurationError(`a question may have ${MAX_QUESTION_CHARACTERS} characters`);
    }
    const timeoutMs = checkTimeout(options.timeoutMs ?? queryTimeoutMs(this.cluster));
    return new Promise((resolve) => this.node.query(json, { replica, timeoutMs }, resolve));
  }

  /** Listens for one type of event. Returns a way to stop. */
  on<Type extends ClientEvent['type']>(
    type: Type,
    listener: (event: EventOf<Type>) => void,
  ): () => void {
    return this.listeners.add(listener as (event: ClientEvent) => void, type);
  }

  /**
   * Takes no more operations, waits for those already submitted, and disconnects. Any that are
   * still waiting after `timeoutMs` reject.
   */
  async close(options: { readonly timeoutMs?: number } = {}): Promise<void> {
    warnOfUnknownOptions('close', options, ['timeoutMs']);
    const { timeoutMs = Infinity } = options;
    // Operations that wait for the machine to load were submitted before this call.
    if (this.machine.loading) await this.machine.loading.catch(() => undefined);
    const timer = timeoutMs <= MAX_TIMER_MS ? setTimeout(this.end, timeoutMs) : undefined;
    this.node.drain(this.end);
    await this.closed;
    clearTimeout(timer);
  }

  private send(
    makePrepared: () => Prepared,
    options: SubmitOptions,
    version?: number,
  ): Promise<unknown> {
    const { signal, receipt, ordered, timeoutMs = this.timeoutMs } = options;
    if (signal?.aborted) return Promise.reject(neverSent('aborted'));
    return new Promise((resolve, reject) => {
      const prepared = checked(timeoutMs, makePrepared);
      const how = { timeoutMs, receipt, ordered, version };
      const submission = this.node.submit(prepared, how, (settled) => {
        if (signal) this.aborts.forget(signal, submission);
        if (!settled.ok) reject(this.withTrouble(settled.error));
        else resolve(receipt ? { result: settled.value, receipt: settled.receipt } : settled.value);
      });
      if (signal) this.aborts.watch(signal, submission);
    });
  }

  /** A timeout would otherwise blame the replicas for what a broker did. */
  private withTrouble(error: SubmitError): SubmitError {
    const { trouble } = this.link;
    if (trouble && error.reason === 'timeout') error.message += `; ${trouble}`;
    return error;
  }

  private onNodeEvent(event: ClientNodeEvent): void {
    // A client's actors are never rebuilt: a crash ends it, and `closed` gives the cause.
    if (event.type === 'crashed' || event.type === 'restarted') return;
    if (event.type === 'generation') this.machine.follow(this.cluster.machine);
    if (event.type === 'stalled') this.link.suspectBroker();
    this.listeners.emit(event);
  }
}
