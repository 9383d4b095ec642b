import { createClientNode } from '@fastbft/client';
import type { SubmitError } from '@fastbft/client';
import { prepare, prepareChange, prepareRevocation } from '@fastbft/machine';
import type { AnyMachine, Prepared, RejectionData } from '@fastbft/machine';
import { clientParty } from '@fastbft/wire';
import type { Change, Id, Party } from '@fastbft/wire';
import { Violation } from './checkers/checker';
import { judgeDoubt } from './checkers/liveness';
import type { Message } from './message';
import type { Endpoint } from './network';
import { Process } from './process';
import { SimulatedWatcher } from './simulated-watcher';
import type { WatchOptions } from './simulated-watcher';
import type { World } from './world';

/** One operation of a correct client, kept up to date. */
export interface Submission {
  readonly input: unknown;
  readonly startMs: number;
  status: 'pending' | 'ok' | 'NOT_RUN' | 'FAILED' | 'MAY_HAVE_RUN';
  /** Null unless the status is `ok`. */
  endMs: number | null;
  output?: unknown;
  error?: SubmitError;
  /** Set if the machine threw a `Rejection`. */
  rejection?: RejectionData;
  /** The instance that ran it, or the direct read that answered it. */
  id?: Id;
  /** Set once it has ended: whether its result or its failure came from a direct read. */
  direct?: boolean;
}

export interface SubmitOptions {
  /** Without one the client is patient: it waits for as long as it takes. */
  readonly timeoutMs?: number;
  readonly idempotencyKey?: string;
  /** Lets a read go directly. Without it every operation is a command, whose fate a schedule can script. */
  readonly direct?: boolean;
  /** The client's version of the machine. Unless it is given, every generation takes the operation. */
  readonly machine?: AnyMachine;
  readonly done?: () => void;
}

/** Longer than any run. */
const PATIENT_MS = 2 ** 30;

/** A production client on the simulated network. The referee judges all that it is told. */
export class SimulatedClient implements Endpoint {
  readonly who: string;
  readonly party: Party;
  readonly submissions: Submission[] = [];
  readonly watchers: SimulatedWatcher[] = [];
  /** How many operations it still waits for. */
  pending = 0;
  /** The generation that it has followed the cluster to. */
  generation = 0;
  /** How many of its operations a direct read has left unanswered. */
  unansweredReads = 0;
  private readonly process: Process;
  private readonly node: ReturnType<typeof createClientNode>;

  constructor(
    readonly name: string,
    private readonly world: World,
  ) {
    const { scheduler, network, clocks, referee } = world;
    this.who = name;
    this.party = clientParty(name);
    this.process = new Process(scheduler, network, clocks, this);
    network.attach(this);
    this.node = createClientNode({
      credential: world.credentialOf(name),
      signer: world.signerOf(name),
      verifier: world.lineage.verifierFor(world.lineage.first),
      bus: this.process.bus,
      clock: this.process.clock,
      nonce: name,
      onEvent: (event) => {
        if (event.type === 'generation') this.generation = event.number;
        if (event.type === 'read') this.unansweredReads += event.operations - event.answered;
      },
      onFailure: (error) =>
        referee.report(new Violation('robustness', `client ${name} stopped: ${error.stack}`)),
    });
    this.node.start();
  }

  get alive(): boolean {
    return this.process.alive;
  }

  submit(input: unknown, options: SubmitOptions = {}): Submission {
    const { referee, machine } = this.world;
    const { history, idempotency } = referee;
    const { idempotencyKey } = options;
    const author = this.world.authorOf(this.name);
    const prepared = prepare(options.machine ?? machine, input, options, author);
    const call = this.send(input, prepared, options, () => {
      if (call.direct && call.error) referee.onReadFailed(this.name, call.error);
      if (call.status === 'ok' && call.direct) referee.onRead(this.name, call);
      else if (call.status === 'ok') history.record(call);
      else if (call.status !== 'MAY_HAVE_RUN') history.withdraw(call);
      if (idempotencyKey !== undefined) idempotency.onAnswer(this.name, idempotencyKey, call);
    });
    history.begin(call, this.name, prepared.bytes);
    return call;
  }

  /** Starts a live query. Throws if the operation declares a write. */
  watch(input: unknown, options: WatchOptions = {}): SimulatedWatcher {
    const { name, node, process, world } = this;
    const prepared = prepare(world.machine, input, {}, world.authorOf(name));
    const source = node.watch(prepared, { timeoutMs: options.timeoutMs ?? PATIENT_MS });
    const watcher = new SimulatedWatcher(name, input, source, process, world, options);
    this.watchers.push(watcher);
    return watcher;
  }

  /** Revokes a name for good. In format 2 replicas ignore this from a client that is no admin. */
  revoke(name: string, options: Omit<SubmitOptions, 'idempotencyKey'> = {}): Submission {
    return this.send({ revoke: name }, prepareRevocation(name), options);
  }

  /** Submits a change of generation, alone in its command. */
  change(change: Change, options: Omit<SubmitOptions, 'idempotencyKey'> = {}): Submission {
    return this.send({ change }, prepareChange(change), { ...options, receipt: true });
  }

  /** Dies for good. The outcomes of its pending operations stay unknown. */
  kill(): void {
    this.process.alive = false;
    this.node.halt();
    for (const watcher of this.watchers) watcher.stop();
    this.pending = 0;
  }

  /** A client's hook only watches: what it publishes is what a client really submitted. */
  tamper(message: Message): void {
    if (message.is('Request')) this.world.referee.onRequest(message);
    this.world.network.send(message);
  }

  receive({ subject, bytes }: Message): void {
    this.process.receive(subject, bytes);
  }

  private send(
    input: unknown,
    prepared: Prepared,
    {
      timeoutMs = PATIENT_MS,
      done,
      receipt,
      machine,
      direct,
    }: SubmitOptions & { receipt?: boolean },
    onAnswer?: () => void,
  ): Submission {
    const { scheduler, network, cluster, referee } = this.world;
    const call: Submission = { input, startMs: scheduler.nowMs, endMs: null, status: 'pending' };
    this.submissions.push(call);
    this.pending++;
    const how = { timeoutMs, receipt, ordered: !direct, version: machine?.version };
    this.node.submit(prepared, how, (settled) => {
      if (!this.process.alive) return;
      this.pending--;
      if (settled.ok) {
        const { value: output, id } = settled;
        Object.assign(call, { status: 'ok', endMs: scheduler.nowMs, output, id });
      } else {
        call.status = settled.error.code;
        call.error = settled.error;
        const rejection = settled.error.code === 'FAILED' && settled.error.rejection;
        if (rejection) call.rejection = rejection;
      }
      const source = call.error?.code === 'FAILED' ? call.error.id : call.id;
      call.direct = source !== undefined && !referee.ledger.commands.has(source as Id);
      if (call.status === 'MAY_HAVE_RUN' && timeoutMs === PATIENT_MS) {
        const violation = judgeDoubt(this.name, call, network.timelySinceMs, cluster.deltaMs);
        if (violation) referee.report(violation);
      }
      onAnswer?.();
      if (done) this.process.schedule(0, done);
    });
    return call;
  }
}
