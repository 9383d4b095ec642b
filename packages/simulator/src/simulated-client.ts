import { createClientNode } from '@fastbft/client';
import { prepare } from '@fastbft/machine';
import { clientParty } from '@fastbft/wire';
import type { Id, Party } from '@fastbft/wire';
import { Violation } from './checkers/checker';
import type { Message } from './message';
import type { Endpoint } from './network';
import { Process } from './process';
import type { World } from './world';

/** One operation of a correct client, kept up to date. */
export interface Submission {
  readonly input: unknown;
  readonly startMs: number;
  status: 'pending' | 'ok' | 'NOT_RUN' | 'FAILED' | 'MAY_HAVE_RUN';
  /** Null unless the status is `ok`. */
  endMs: number | null;
  output?: unknown;
  error?: Error;
  /** The instance that ran it. */
  id?: Id;
}

/** Longer than any run. */
const PATIENT_MS = 2 ** 30;

/** A production client on the simulated network. The referee judges all that it is told. */
export class SimulatedClient implements Endpoint {
  readonly who: string;
  readonly party: Party;
  readonly submissions: Submission[] = [];
  /** How many operations it still waits for. */
  pending = 0;
  private readonly process: Process;
  private readonly node: ReturnType<typeof createClientNode>;

  constructor(
    readonly name: string,
    private readonly world: World,
  ) {
    const { scheduler, network, referee, verifier } = world;
    this.who = name;
    this.party = clientParty(name);
    this.process = new Process(scheduler, network, this);
    network.attach(this);
    this.node = createClientNode({
      credential: world.credentialOf(name),
      signer: world.signerOf(name),
      verifier,
      bus: this.process.bus,
      clock: this.process.clock,
      nonce: name,
      onEvent: () => undefined,
      onFailure: (error) =>
        referee.report(new Violation('robustness', `client ${name} stopped: ${error.stack}`)),
    });
    this.node.start();
  }

  get alive(): boolean {
    return this.process.alive;
  }

  submit(
    input: unknown,
    { timeoutMs = PATIENT_MS, done }: { timeoutMs?: number; done?: () => void } = {},
  ): Submission {
    const { scheduler, referee, machine } = this.world;
    const prepared = prepare(machine, input);
    const call: Submission = { input, startMs: scheduler.nowMs, endMs: null, status: 'pending' };
    this.submissions.push(call);
    referee.history.calls.add(call);
    this.pending++;
    this.node.submit(prepared, { timeoutMs }, (settled) => {
      if (!this.process.alive) return;
      this.pending--;
      if (settled.ok) {
        const { value: output, id } = settled;
        Object.assign(call, { status: 'ok', endMs: scheduler.nowMs, output, id });
      } else {
        call.status = settled.error.code;
        call.error = settled.error;
        // If an operation that is said to have had no effect has one, a later read will show it.
        if (call.status !== 'MAY_HAVE_RUN') referee.history.calls.delete(call);
      }
      if (done) this.process.schedule(0, done);
    });
    return call;
  }

  /** Dies for good. The outcomes of its pending operations stay unknown. */
  kill(): void {
    this.process.alive = false;
    this.node.halt();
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
}
