import type { Bus, Clock } from '@fastbft/actors';
import { createCredential, generateKey, signerOf } from '@fastbft/files';
import { kv, prepare, machineIdentityOf, runCommand, unlisted } from '@fastbft/machine';
import type { AnyMachine } from '@fastbft/machine';
import {
  ALL_CLIENTS,
  DEFAULT_EPOCH_SETTINGS,
  Verifier,
  asReplicaId,
  asTag,
  clientParty,
  createCluster,
  ed25519,
  parseEnvelope,
  replicaParty,
  seal,
  subjectOf,
  validCommand,
} from '@fastbft/wire';
import type { Command, Draft, MessageType, Received, Verified } from '@fastbft/wire';
import { createClientNode } from './node';
import type { ClientNodeEvent, NodeSubmitOptions } from './node';
import type { Settlement, Submission } from './submission';

export const DELTA_MS = 100;
export const ALL = [0, 1, 2, 3, 4, 5];

class ManualClock implements Clock {
  private nowMs = 0;
  private timers: { atMs: number; run: () => void }[] = [];
  timersSet = 0;

  now(): number {
    return this.nowMs;
  }

  wall(): number {
    return this.nowMs;
  }

  after(delayMs: number, run: () => void): () => void {
    if (delayMs > 0) this.timersSet++;
    const timer = { atMs: this.nowMs + delayMs, run };
    this.timers.push(timer);
    return () => void (this.timers = this.timers.filter((other) => other !== timer));
  }

  defer(run: () => void): void {
    this.after(0, run);
  }

  advance(byMs = 0): void {
    const endMs = this.nowMs + byMs;
    while ((this.timers.sort((a, b) => a.atMs - b.atMs)[0]?.atMs ?? Infinity) <= endMs) {
      const { atMs, run } = this.timers.shift()!;
      this.nowMs = atMs;
      run();
    }
    this.nowMs = endMs;
  }
}

export interface Call {
  readonly submission: Submission;
  readonly settlements: Settlement[];
}

/** A real client among six replicas whose every word, really signed, comes from the test. */
export class ScriptedCluster {
  private readonly keys = ALL.map(generateKey);
  private readonly authority = generateKey();
  private readonly state = new Map<string, Uint8Array | null>();
  private readonly published: Uint8Array[] = [];
  private receive: Parameters<Bus['subscribe']>[1] = () => undefined;

  readonly cluster = createCluster(
    {
      name: 'scripted',
      protocol: '5f+1',
      onRefuted: 'noop',
      machine: machineIdentityOf(kv, 2),
      format: 2,
      authority: this.authority.publicKey,
      replicas: this.keys.map(({ publicKey }) => publicKey),
      epoch: DEFAULT_EPOCH_SETTINGS,
      genesis: null,
    },
    DELTA_MS,
  );
  private readonly judge = new Verifier(this.cluster, ed25519);
  private readonly login = createCredential('alice', 'client', signerOf(this.authority));
  readonly verifier = new Verifier(this.cluster, ed25519);
  readonly clock = new ManualClock();
  readonly events: ClientNodeEvent[] = [];
  readonly node = createClientNode({
    credential: this.login.credential,
    signer: signerOf(this.login),
    verifier: this.verifier,
    clock: this.clock,
    nonce: 'test',
    bus: {
      publish: (_, bytes) => void this.published.push(bytes),
      subscribe: (_, receive) => {
        this.receive = receive;
        return () => undefined;
      },
    },
    onEvent: (event) => this.events.push(event),
    onFailure: (error) => {
      throw error;
    },
  });

  constructor(private readonly machine: AnyMachine = kv) {
    this.node.start();
    this.clock.advance();
  }

  /** As a command, unless the options have `ordered: false`. */
  submit(operation: object, options: NodeSubmitOptions = {}): Call {
    const settlements: Settlement[] = [];
    const prepared = prepare(this.machine, operation);
    const submission = this.node.submit(prepared, { ordered: true, ...options }, (one) =>
      settlements.push(one),
    );
    return { submission, settlements };
  }

  /** All that the client has sent of this type, once it has had its stint. */
  sent<Type extends MessageType>(type: Type): Verified<Type>[] {
    this.clock.advance();
    return this.published
      .map((bytes) => parseEnvelope(bytes, this.cluster) as Received<Type>)
      .filter((envelope) => envelope.type === type)
      .map((envelope) => this.judge.open(envelope) as Verified<Type>);
  }

  /** The distinct requests so far. It throws if a replica would find any of them invalid. */
  commands(): Command[] {
    const distinct = new Map(this.sent('Request').map((request) => [request.instance, request]));
    return [...distinct.values()].map((request) => {
      const command = validCommand(request, this.judge);
      if (!command) throw new Error(`the client sent an invalid request, ${request.instance}`);
      return command;
    });
  }

  /** Signs in one replica's name, with another's key if it is a forgery. */
  sign(replica: number, draft: Omit<Draft, 'to'> & Partial<Draft>, key = replica): Received {
    const from = replicaParty(asReplicaId(replica));
    const whole = { to: clientParty('alice'), ...draft } as Draft;
    return seal([whole], from, this.cluster, signerOf(this.keys[key]!))[0]!;
  }

  deliver(...envelopes: Received[]): void {
    for (const envelope of envelopes)
      this.receive(subjectOf(envelope, this.cluster), envelope.bytes);
    this.clock.advance();
  }

  say(replicas: number[], draft: Parameters<ScriptedCluster['sign']>[1]): void {
    this.deliver(...replicas.map((replica) => this.sign(replica, draft)));
  }

  announce(open = 1, replicas = ALL): this {
    this.say(replicas, { type: 'Announce', to: ALL_CLIENTS, body: { open: asTag(open) } });
    return this;
  }

  /** Runs the command on the one state, and returns its results. */
  run(command: Command): Uint8Array {
    const read = (key: string): Uint8Array | undefined => this.state.get(key) ?? undefined;
    const { results, writes } = runCommand(this.machine, command, unlisted(read), this.cluster);
    for (const [key, value] of writes) this.state.set(key, value);
    return results;
  }

  reply({ id }: Command, results: Uint8Array, replicas = ALL): void {
    this.say(replicas, { type: 'Reply', instance: id, body: { results } });
  }

  execute(command: Command): void {
    this.reply(command, this.run(command));
  }
}
