import type { Runtime } from '@fastbft/actors';
import { createNode } from '@fastbft/execution';
import type { NodeEvent } from '@fastbft/execution';
import { asReplicaId, replicaParty } from '@fastbft/wire';
import type { Id, Party } from '@fastbft/wire';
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
  /** A script asks for these at every step. */
  private readonly eventsByType = new Map<string, Timed<NodeEvent>[]>();
  private life: { process: Process; node: Runtime<NodeEvent> } | undefined;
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
    this.disk = new Disk(world.random.fork());
    this.nonce = world.random.integer(0, 2 ** 32).toString(36);
    world.network.attach(this);
  }

  get running(): boolean {
    return this.life !== undefined;
  }

  /** What its state holds. It is kept for correct replicas only. */
  get applied(): Applied {
    return this.world.referee.applied[this.id]!;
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

  /** About how many bytes its node keeps alive, leaving out what the nodes of a run share. */
  weighMemory(): number {
    const { machine, cluster } = this.world;
    const shared = [machine, cluster, this.world.verifier];
    return this.life ? reachableBytes(this.life.node, shared) : 0;
  }

  /** Starts from what is on its disk, unless it is running. */
  start(): void {
    if (this.life) return;
    const { scheduler, network, machine } = this.world;
    const process = new Process(scheduler, network, this, () => this.crash());
    process.timerFactor = this.timerFactor;
    const node = createNode({
      self: asReplicaId(this.id),
      signer: this.world.signerOf(this.id),
      verifier: this.world.createVerifier(),
      bus: process.bus,
      clock: process.clock,
      store: this.disk.open(process),
      nonce: `${this.nonce}-${this.starts++}`,
      machineFor: () => machine,
      inboxLimits: this.world.options.inboxLimits,
      actorBus: this.mailDelayMs && process.createEchoBus(this.mailDelayMs),
      onEvent: (event) => void (process.alive && this.onEvent(event)),
      onFailure: (error) => void (process.alive && this.onFailure(error)),
    }).runtime;
    this.life = { process, node };
    if (this.starts > 1) this.announce('starts again');
    this.world.referee.onEvent(this.id, { type: 'restarted' });
    node.start();
  }

  /** Stops at once, and loses all that is not synced. */
  crash(): void {
    if (!this.life) return;
    const { process, node } = this.life;
    process.alive = false;
    node.halt();
    this.life = undefined;
    this.disk.losePower();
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
    this.life?.node.tell('epoch', { type: 'wantTurn', tag: null });
  }

  receive({ subject, bytes }: Message): void {
    const eventsBefore = this.events.length;
    this.life?.process.receive(subject, bytes);
    // Every other drop comes later, in a stint.
    if (this.events[eventsBefore]?.type === 'dropped') this.inboxOverflows++;
  }

  private onEvent(event: NodeEvent): void {
    if (event.type === 'opened') this.openTag = Math.max(this.openTag, event.tag);
    const timed = { ...event, atMs: this.world.scheduler.nowMs };
    this.events.push(timed);
    if (!this.eventsByType.get(event.type)?.push(timed)) this.eventsByType.set(event.type, [timed]);
    this.world.referee.onEvent(this.id, event);
    this.tellListeners(event);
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
