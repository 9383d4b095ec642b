import {
  claimedSender,
  inboxSubjects,
  isHandover,
  messageOf,
  parseEnvelope,
  replicaParty,
  subjectOf,
  subjectRoot,
} from '@fastbft/wire';
import type { Draft, DropReason, MessageType, Party, Received } from '@fastbft/wire';
import type { Signer, Verifier } from '@fastbft/wire';
import type { Actor, Address, Effect, Event, Mail, RuntimeEvent, SystemMail } from './actor';
import type { ForeignMail } from './actor';
import { Heartbeats } from './heartbeats';
import { Inbox } from './inbox';
import type { Arrival, InboxLimits } from './inbox';
import { Journal } from './journal';
import { LocalLink } from './local-link';
import type { Letter } from './local-link';
import type { Bus, Clock, StateWrite, Store } from './ports';
import { Sender } from './sender';
import { Timers } from './timers';

export interface RuntimeOptions<Own extends Event> {
  readonly party: Party;
  readonly signer: Signer;
  /** For the generation that the node starts in. */
  readonly verifier: Verifier;
  readonly bus: Bus;
  readonly clock: Clock;
  /** A client has none. */
  readonly store?: Store;
  /** Differs at every start of the process. At most 48 characters. */
  readonly nonce: string;
  /** Builds the actors from durable state. `session` differs at every call. */
  readonly createActors: (session: string) => Record<Address, Actor>;
  /** Who gets each type of envelope. Other types are dropped. */
  readonly routes: Partial<Record<MessageType, readonly Address[]>>;
  /** Who gets `ForeignMail`. Without one, that is dropped. */
  readonly foreign?: Address;
  /** Addresses outside the actor system. They get their mail once the stint is durable. */
  readonly ports?: Record<Address, (mail: Mail) => void>;
  /** Sends the actors' mail to each other through this bus, which must echo. */
  readonly actorBus?: Bus;
  /** The simulator scales these down, so that its runs reach them. */
  readonly inboxLimits?: InboxLimits;
  readonly onEvent: (event: Own | RuntimeEvent) => void;
  /** The runtime has stopped for good: the disk failed, or the actors keep crashing. */
  readonly onFailure: (error: Error) => void;
}

export interface RuntimeCounters {
  received: number;
  sent: number;
  signatures: number;
  syncs: number;
}

const ARRIVALS_PER_STINT = 512;
/**
 * An envelope may have to wait for the mail that an earlier one in its group causes. In larger
 * groups, a backlog on one key would look like a flood of undecided commands.
 */
const ARRIVALS_PER_GROUP = 64;
const MAX_CRASHES = 3;
const CRASH_WINDOW_MS = 10_000;
const LINK: Address = 'link';

/**
 * Runs one node's actors in stints. A stint delivers the mail that is ready, syncs the log once,
 * signs once, and only then sends.
 */
export class Runtime<Own extends Event = Event> {
  readonly counters: RuntimeCounters = { received: 0, sent: 0, signatures: 0, syncs: 0 };
  private actors = new Map<Address, Actor>();
  private letters: Letter[] = [];
  private forPorts: Letter[] = [];
  private link: LocalLink | undefined;
  private unsubscribe: (() => void)[] = [];
  private crashesAtMs: number[] = [];
  /** Counts the builds of the actors, so that nothing meant for one reaches the next. */
  private builds = 0;
  private storesInFlight = 0;
  /** The report of the latest restart. */
  private report: Event | undefined;
  private phase: 'running' | 'restarting' | 'stopped' = 'restarting';
  private stintScheduled = false;
  private wallMs = 0;
  private readonly heartbeats = new Heartbeats();
  private readonly sender: Sender;
  private verifier: Verifier;
  private inbox: Inbox;
  private readonly journal: Journal;
  private readonly timers: Timers;

  constructor(private readonly options: RuntimeOptions<Own>) {
    this.verifier = options.verifier;
    this.sender = new Sender(options, options.verifier, this.counters);
    const replicas = options.verifier.cluster.replicaIds.map(replicaParty);
    this.inbox = new Inbox(replicas, options.inboxLimits);
    this.journal = new Journal(options.store?.log);
    this.timers = new Timers(options.clock, (address, name) => {
      if (address === LINK) this.resendOwnMail();
      else this.tell(address, { type: 'timer', name });
    });
  }

  start(): void {
    const { bus, actorBus, verifier, party } = this.options;
    this.unsubscribe = inboxSubjects(verifier.cluster, party).map((pattern) =>
      bus.subscribe(pattern, (subject, bytes) => this.onArrival(subject, bytes)),
    );
    if (actorBus) {
      const pattern = `${subjectRoot(verifier.cluster)}.actor.${party}.>`;
      this.unsubscribe.push(actorBus.subscribe(pattern, (_, bytes) => this.onOwnMail(bytes)));
    }
    this.scheduleStint();
  }

  /** Mails an actor from outside. */
  tell<Sent extends Mail>(to: Address, mail: Sent): void {
    if (this.phase === 'stopped') return;
    this.letters.push({ to, mail });
    this.scheduleStint();
  }

  /** Signs and sends a message from outside the actors, such as the answer to a query. */
  send(draft: Draft): void {
    if (this.phase === 'stopped') return;
    this.sender.add(draft);
    this.scheduleStint();
  }

  /** Signs and reads messages as of another generation from now on. Call it between stints. */
  adopt(verifier: Verifier): void {
    this.verifier = verifier;
    this.sender.adopt(verifier);
    this.inbox = this.inbox.forReplicas(verifier.cluster.replicaIds.map(replicaParty));
    this.letters = this.letters.filter(({ mail }) => mail.type !== 'envelope');
  }

  /** Ends the actors now, and builds them again once these writes are on disk. */
  rebuild(writes: readonly StateWrite[] = []): void {
    if (this.phase === 'stopped') return;
    if (writes.length > 0) this.writeState(writes);
    this.restart(this.phase === 'restarting' ? this.report : undefined);
  }

  /** Stops at once, as a crash would. */
  halt(): void {
    this.phase = 'stopped';
    this.timers.clearAll();
    for (const unsubscribe of this.unsubscribe.splice(0)) unsubscribe();
  }

  /** Finishes the stint, syncs what was waiting, and stops. */
  stop(): void {
    this.stint();
    if (this.phase === 'stopped') return;
    this.halt();
    this.journal.sync();
  }

  private onArrival(subject: string, bytes: Uint8Array): void {
    this.counters.received++;
    if (!this.inbox.offer(subject, bytes)) return this.drop('overflow', claimedSender(subject));
    if (this.stintScheduled) return;
    // A heartbeat that says nothing new waits for the next stint, at the latest this node's own.
    const isFirstFew = this.inbox.size <= 2 * this.verifier.cluster.n;
    if (!isFirstFew || !this.heartbeats.isRepeat(subject, bytes)) this.scheduleStint();
  }

  private scheduleStint(): void {
    if (this.stintScheduled) return;
    this.stintScheduled = true;
    this.options.clock.defer(this.scheduledStint);
  }

  private readonly scheduledStint = (): void => {
    this.stintScheduled = false;
    this.stint();
  };

  private stint(): void {
    try {
      // The new actors must not read state that is still being written.
      if (this.phase === 'restarting' && this.storesInFlight === 0) this.build();
      if (this.phase !== 'running') return;
      const nowMs = this.options.clock.now();
      this.wallMs = this.options.clock.wall();
      this.deliverLetters(nowMs);
      const arrivals = this.phase === 'running' ? this.inbox.take(ARRIVALS_PER_STINT) : [];
      for (let at = 0; at < arrivals.length && this.phase === 'running'; at += ARRIVALS_PER_GROUP) {
        this.deliverGroup(arrivals.slice(at, at + ARRIVALS_PER_GROUP), nowMs);
      }
      this.flush();
      if (this.inbox.size > 0 || this.letters.length > 0) this.scheduleStint();
    } catch (error) {
      this.fail(error);
    }
  }

  private build(): void {
    const { createActors, nonce, actorBus, onEvent } = this.options;
    this.journal.sync();
    const session = `${nonce}.${this.builds}`;
    this.actors = new Map(Object.entries(createActors(session)));
    this.phase = 'running';
    this.letters.unshift(...[...this.actors.keys()].map((to) => ({ to, mail: { type: 'start' } })));
    if (actorBus) {
      this.link = new LocalLink(session);
      this.timers.set(LINK, 'resend', this.verifier.cluster.deltaMs);
    }
    if (this.report) onEvent(this.report as Own);
    if (this.builds > 0) onEvent({ type: 'restarted' });
  }

  /**
   * Each stage takes all the arrivals before the next begins, and the mail that they cause comes
   * last. The processor then has one stage's code in its caches, and not all of it by turns.
   */
  private deliverGroup(arrivals: readonly Arrival[], nowMs: number): void {
    const envelopes: Received[] = [];
    for (const arrival of arrivals) {
      const envelope = this.admit(arrival);
      if (typeof envelope === 'string') this.drop(envelope, arrival.sender);
      else if (envelope) envelopes.push(envelope);
    }
    if (envelopes.length > 1) this.preview(envelopes, nowMs);
    this.deliverLetters(nowMs);
  }

  private admit({ subject, sender, bytes }: Arrival): Received | DropReason | undefined {
    const { cluster } = this.verifier;
    const envelope = parseEnvelope(bytes, cluster);
    if (typeof envelope === 'string') {
      const to = this.options.foreign;
      if (!to || (envelope !== 'wrong-cluster' && !isHandover(subject, cluster))) return envelope;
      const mail: ForeignMail = { type: 'foreign', subject, sender, bytes };
      return void this.letters.push({ to, mail });
    }
    if (subjectOf(envelope, cluster) !== subject) return 'wrong-subject';
    const first = this.heartbeats.firstCopyOf(envelope);
    return this.route(first) ? first : 'invalid';
  }

  private preview(envelopes: readonly Received[], nowMs: number): void {
    for (const [address, actor] of this.actors) {
      try {
        actor.preview?.(envelopes);
      } catch (error) {
        return this.supervise(address, error, nowMs);
      }
    }
  }

  private readonly route = (envelope: Received): boolean => {
    const addresses = this.options.routes[envelope.type];
    if (!addresses) return false;
    const mail: SystemMail = { type: 'envelope', envelope };
    for (const to of addresses) this.letters.push({ to, mail });
    return true;
  };

  private deliverLetters(nowMs: number): void {
    // Mail that is sent meanwhile joins the end of this same array.
    const letters = this.letters;
    for (const letter of letters) {
      const actor = this.actors.get(letter.to);
      if (!actor) {
        if (this.options.ports?.[letter.to]) this.forPorts.push(letter);
        continue;
      }
      let effects: readonly Effect[];
      try {
        effects = actor.receive(letter.mail, nowMs, this.wallMs);
      } catch (error) {
        return this.supervise(letter.to, error, nowMs);
      }
      for (const effect of effects) this.apply(letter.to, effect);
      if (this.phase !== 'running') return;
    }
    if (letters.length > 0) this.letters = [];
  }

  private apply(from: Address, effect: Effect): void {
    if (this.phase !== 'running') return;
    switch (effect.type) {
      case 'send':
        return this.sender.add(effect.draft, effect.cluster);
      case 'publish':
        return this.sender.addUnsigned(effect.subject, effect.bytes);
      case 'tell':
        return this.post({ to: effect.to, mail: effect.mail });
      case 'persist':
        return this.journal.add(effect.record, effect.urgent);
      case 'truncate':
        return this.options.store!.log.truncate(effect.through);
      case 'trustLog':
        this.journal.sync();
        return this.options.store!.log.trust();
      case 'store':
        return this.writeState(effect.writes, { to: from, mail: effect.done });
      case 'timer':
        return this.timers.set(from, effect.name, effect.delayMs);
      case 'spawn':
        this.actors.set(effect.address, effect.actor);
        return void this.letters.push({ to: effect.address, mail: { type: 'start' } });
      case 'stop':
        this.actors.delete(effect.address);
        return this.timers.clear(effect.address);
      case 'restart':
        return this.restart(effect.report);
      case 'emit':
        return this.options.onEvent(effect.event as Own);
    }
  }

  private post(letter: Letter): void {
    if (!this.link || this.options.ports?.[letter.to]) return void this.letters.push(letter);
    try {
      this.sendOwnMail(letter.to, this.link.wrap(letter));
    } catch (error) {
      this.supervise(LINK, error, this.options.clock.now());
    }
  }

  private sendOwnMail(to: Address, body: Draft<'Local'>['body']): void {
    const { party, verifier } = this.options;
    const subject = `${subjectRoot(verifier.cluster)}.actor.${party}.${to}`;
    this.sender.addOwnMail({ type: 'Local', to: party, body }, subject);
  }

  private resendOwnMail(): void {
    for (const { to, body } of this.link!.overdue()) this.sendOwnMail(to, body);
    this.timers.set(LINK, 'resend', this.options.verifier.cluster.deltaMs);
    this.scheduleStint();
  }

  private onOwnMail(bytes: Uint8Array): void {
    const { party } = this.options;
    const message = this.verifier.openNested(Buffer.from(bytes), 'Local');
    if (message?.from !== party) {
      const isOld = parseEnvelope(bytes, this.verifier.cluster) === 'wrong-cluster';
      return this.drop(isOld ? 'stale' : 'forged', party);
    }
    for (const { to, mail } of this.link?.unwrap(message.body) ?? []) this.tell(to, mail);
  }

  private writeState(writes: readonly StateWrite[], done?: Letter): void {
    const { builds } = this;
    this.storesInFlight++;
    this.options.store!.state.write(writes, (error) => {
      this.storesInFlight--;
      if (error) this.fail(error);
      else if (done && builds === this.builds) this.tell(done.to, done.mail);
      else this.scheduleStint();
    });
  }

  private flush(): void {
    if (this.phase === 'stopped') return;
    if (this.journal.syncIfDue()) this.counters.syncs++;
    this.sender.flush(this.route);
    if (this.forPorts.length === 0) return;
    for (const { to, mail } of this.forPorts.splice(0)) this.options.ports![to]!(mail);
  }

  /** An actor's memory is suspect once it has thrown, and the others' depend on it. */
  private supervise(actor: Address, error: unknown, nowMs: number): void {
    const stack = error instanceof Error ? error.stack : undefined;
    this.options.onEvent({ type: 'crashed', actor, error: stack ?? messageOf(error) });
    this.crashesAtMs = [...this.crashesAtMs.filter((at) => at > nowMs - CRASH_WINDOW_MS), nowMs];
    if (this.options.store && this.crashesAtMs.length < MAX_CRASHES) return this.restart();
    this.fail(new Error(`the ${actor} actor crashed: ${messageOf(error)}`, { cause: error }));
  }

  private restart(report?: Event): void {
    this.phase = 'restarting';
    this.report = report;
    this.builds++;
    this.timers.clearAll();
    this.letters = [];
    this.link = undefined;
    this.scheduleStint();
  }

  private fail(error: unknown): void {
    if (this.phase === 'stopped') return;
    this.halt();
    this.options.onFailure(error instanceof Error ? error : new Error(messageOf(error)));
  }

  private drop(reason: DropReason, from: string): void {
    this.options.onEvent({ type: 'dropped', reason, from });
  }
}
