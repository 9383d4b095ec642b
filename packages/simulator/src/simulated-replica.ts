import { createNode } from '@fastbft/execution';
import type { Node, NodeEvent, Readiness } from '@fastbft/execution';
import { asReplicaId, generationOf, replicaParty } from '@fastbft/wire';
import type { Cluster, Id, Identity, Party } from '@fastbft/wire';
import { Violation } from './checkers/checker';
import type { Applied } from './checkers/order';
import { reachableBytes } from './checkers/reachable-bytes';
import { Disk } from './disk';
import type { Message } from './message';
import type { Endpoint } from './network';
import { Process } from './process';
import type { CrashPoint } from './process';
import type { Fault, World } from './world';

export type EventOf<Type extends NodeEvent['type']> = Extract<NodeEvent, { type: Type }>;
export type Timed<Event> = Event & { readonly atMs: number };

/** A production node on a simulated machine, which can be paused, crashed and wiped. */
export class SimulatedReplica implements Endpoint {
  readonly who: number;
  readonly party: Party;
  readonly disk: Disk;
  readonly correct: boolean;
  /** The events of all its lives. */
  readonly events: Timed<NodeEvent>[] = [];
  /** The newest tag that it has opened in any life. */
  openTag = 1;
  /** How many messages its inbox has had no room for. */
  inboxOverflows = 0;
  tamper?: (message: Message) => void;
  /** If set, the actors' own mail crosses a bus with these delays. Null loses a letter. */
  mailDelayMs: (() => number | null) | undefined;
  /** How much longer than asked its timers take, from its next start. */
  timerFactor = 1;
  /** The generation in its cluster file, which it starts with. Its disk may know a later one. */
  file: Cluster;
  /** Whether it rewrites that file when it moves on. */
  keepsFileCurrent = false;
  /** The generations whose version of the machine it has. */
  hasMachineFor: (identity: Identity) => boolean = () => true;
  /** It has left, said that nobody needs it any more, and stopped for good. */
  retired = false;
  private admitted: Identity | undefined;
  /** A script asks for these at every step. */
  private readonly eventsByType = new Map<string, Timed<NodeEvent>[]>();
  private life: { process: Process; node: Node } | undefined;
  private afterCrash: (() => void) | undefined;
  private readonly nonce: string;
  private starts = 0;

  constructor(
    readonly id: number,
    private readonly world: World,
  ) {
    this.who = id;
    this.party = replicaParty(asReplicaId(id));
    this.correct = world.referee.isCorrect(id);
    this.file = world.cluster;
    this.disk = new Disk(world.random.fork());
    this.nonce = world.random.integer(0, 2 ** 32).toString(36);
    world.network.attach(this);
  }

  get running(): boolean {
    return this.life !== undefined;
  }

  /** The generation that it has entered, while it runs. */
  get generation(): number | undefined {
    return this.life && generationOf(this.life.node.succession.cluster);
  }

  /** What its state holds. It is kept for correct replicas only. */
  get applied(): Applied {
    return this.world.referee.appliedAt(this.id);
  }

  /** The commands that it has executed since its actors last started, in order. */
  get executed(): Id[] {
    return [...this.applied.ids];
  }

  eventsOf<Type extends NodeEvent['type']>(type: Type): Timed<EventOf<Type>>[] {
    return [...(this.eventsByType.get(type) ?? [])] as Timed<EventOf<Type>>[];
  }

  /** When, in which view and with what value it first committed an instance. */
  commitOf({ id }: { readonly id: Id }): Timed<EventOf<'committed'>> | undefined {
    return this.eventsOf('committed').find((event) => event.id === id);
  }

  /** What its stable checkpoint holds for a key, while it runs. */
  stored(key: string): Uint8Array | undefined {
    return this.life?.node.succession.tenure?.snapshot.get(key);
  }

  /** About how many bytes its node keeps alive, leaving out what the nodes of a run share. */
  weighMemory(): number {
    const shared = [this.world.machine, ...this.world.lineage.sharedParts];
    return this.life ? reachableBytes(this.life.node.runtime, shared) : 0;
  }

  /** Starts from what is on its disk, unless it is running or has retired. */
  start(): void {
    if (this.life || this.retired) return;
    const { scheduler, network, clocks, machine } = this.world;
    const process = new Process(scheduler, network, clocks, this, () => this.crash());
    process.timerFactor = this.timerFactor;
    const node = createNode({
      self: asReplicaId(this.id),
      signer: this.world.signerOf(this.id),
      verifier: this.world.lineage.verifierFor(this.file),
      bus: process.bus,
      clock: process.clock,
      store: this.disk.open(process),
      nonce: `${this.nonce}-${this.starts++}`,
      machineFor: (identity) =>
        this.hasMachineFor(identity)
          ? (this.world.versions.get(identity.machine.version) ?? machine)
          : undefined,
      inboxLimits: this.world.options.inboxLimits,
      actorBus: this.mailDelayMs && process.createEchoBus(this.mailDelayMs),
      onEvent: (event) => void (process.alive && this.onEvent(event)),
      onFailure: (error) => void (process.alive && this.onFailure(error)),
    });
    node.candidacy.admit(this.admitted);
    this.life = { process, node };
    if (this.starts > 1) this.announce('starts again');
    this.world.referee.onEvent(this.id, { type: 'restarted' });
    node.runtime.start();
  }

  /** Its operator has approved this proposal, so it serves the joiners, also after a restart. */
  admit(proposal: Identity): void {
    this.admitted = proposal;
    this.life?.node.candidacy.admit(proposal);
  }

  /** What it says of a proposal, if it is running. */
  vouch(proposal: Identity): Readiness | undefined {
    return this.life?.node.candidacy.vouch(proposal);
  }

  /** Stops at once, and loses all that is not synced. */
  crash(): void {
    if (!this.life) return;
    this.halt();
    this.announce('crashes');
    const { afterCrash } = this;
    this.afterCrash = undefined;
    afterCrash?.();
  }

  /** Crashes when it next gets to that point. Without one, it calls off such a crash. */
  crashAt(point: CrashPoint | undefined, afterCrash?: () => void): void {
    if (!this.life) return;
    this.life.process.crashPoint = point;
    this.afterCrash = afterCrash;
  }

  restart(): void {
    this.crash();
    this.start();
  }

  /** Crashes and loses its disk, or with `keepState` only its log. It stays down until `start`. */
  wipe(options: { readonly keepState?: boolean } = {}): void {
    this.crash();
    this.disk.wipe(options);
    this.announce(options.keepState ? 'loses its log' : 'loses its disk');
  }

  /** Crashes, and loses a record of its stored state. It stays down until `start`. */
  damageState(): void {
    this.crash();
    this.disk.damageState();
    this.announce('has its stored state damaged');
  }

  /** Its messages and timers wait until `resume`. */
  pause(): void {
    this.life?.process.pause();
    this.announce('is paused');
  }

  resume(): void {
    this.life?.process.resume();
    this.announce('resumes');
  }

  /** Asks for the next tag, as an operator's request for a checkpoint does. */
  wantTurn(): void {
    this.life?.node.runtime.tell('epoch', { type: 'wantTurn', tag: null });
  }

  receive(message: Message): void {
    const { subject, bytes } = message;
    if (this.life && this.correct && message.is('Read')) {
      const { referee, lineage } = this.world;
      const isSigned = (): boolean =>
        lineage.verifierFor(message.cluster!).openNested(bytes, 'Read') !== undefined;
      referee.answers.onArrival(this.id, message, isSigned);
    }
    const eventsBefore = this.events.length;
    this.life?.process.receive(subject, bytes);
    // Every other drop comes later, in a stint.
    if (this.events[eventsBefore]?.type === 'dropped') this.inboxOverflows++;
  }

  private halt(): void {
    const { process, node } = this.life!;
    process.alive = false;
    node.runtime.halt();
    this.life = undefined;
    this.disk.losePower();
  }

  private onEvent(event: NodeEvent): void {
    if (event.type === 'generation') {
      this.openTag = Math.max(this.openTag, event.firstTag);
      if (this.keepsFileCurrent) this.file = this.world.lineage.all[event.number]!;
    }
    if (event.type === 'opened') this.openTag = Math.max(this.openTag, event.tag);
    const timed = { ...event, atMs: this.world.scheduler.nowMs };
    this.events.push(timed);
    if (!this.eventsByType.get(event.type)?.push(timed)) this.eventsByType.set(event.type, [timed]);
    this.world.referee.onEvent(this.id, event);
    this.tellListeners(event);
    if (event.type !== 'retired' || !this.life) return;
    this.retired = true;
    this.halt();
  }

  private onFailure(error: Error): void {
    if (!this.correct) return;
    this.world.referee.report(new Violation('robustness', `r${this.id} stopped: ${error.stack}`));
  }

  private announce(what: string): void {
    if (this.correct) this.world.network.noteFault();
    this.tellListeners({ type: 'fault', what });
  }

  private tellListeners(event: NodeEvent | Fault): void {
    for (const listener of this.world.listeners) listener(this.id, event);
  }
}
