import { ALL_CLIENTS, ALL_REPLICAS } from '@fastbft/wire';
import type { MessageType, Party } from '@fastbft/wire';
import type { Lineage } from './lineage';
import { Message, matches } from './message';
import type { Pattern, Who } from './message';
import type { Scheduler } from './scheduler';

/** A place on the network. Twins are two endpoints with one `who`. */
export interface Endpoint {
  readonly who: Who;
  readonly party: Party;
  receive(message: Message): void;
  /** An adversary's hook: it gets what this endpoint publishes, and the network does not. */
  tamper?: (message: Message) => void;
}

/** The delay of each copy that arrives: none if the message is lost, two if it is duplicated. */
export type Weather = (message: Message, to: Who) => readonly number[];

export interface Rule {
  /** Ends the rule. What it held travels on, unless another rule catches it. */
  lift(): void;
}

type Action = 'hold' | 'drop' | 'allow';

interface Packet {
  readonly message: Message;
  readonly to: Endpoint;
}

/** Carries messages as the weather allows, unless a script's rule says otherwise. */
export class Network {
  /** All that was published, in order. */
  readonly messages: Message[] = [];
  readonly onlookers: ((message: Message) => void)[] = [];
  onDeliver: ((message: Message, to: Who) => void) | undefined;
  /** Since when no message has been lost, held or later than Δ, and no correct replica upset. */
  timelySinceMs = -Infinity;
  private readonly byAddressee = new Map<Party, Endpoint[]>();
  /** The newest first, since it wins. */
  private rules: { action: Action; applies: (packet: Packet) => boolean }[] = [];
  private held: Packet[] = [];

  constructor(
    private readonly scheduler: Scheduler,
    private readonly lineage: Lineage,
    public weather: Weather,
  ) {}

  attach(endpoint: Endpoint): void {
    const group = typeof endpoint.who === 'number' ? ALL_REPLICAS : ALL_CLIENTS;
    for (const addressee of [endpoint.party, group]) {
      this.byAddressee.set(addressee, [...this.receiversOf(addressee), endpoint]);
    }
  }

  receiversOf(addressee: Party): readonly Endpoint[] {
    return this.byAddressee.get(addressee) ?? [];
  }

  publish(from: Endpoint, subject: string, bytes: Uint8Array): Message {
    const message = new Message(from.who, subject, bytes, this.scheduler.nowMs, this.lineage);
    if (from.tamper) from.tamper(message);
    else this.send(message);
    return message;
  }

  /** Sends to those of its addressees that `reaches` picks, subject to rules and weather. */
  send(message: Message, reaches?: (who: Who) => boolean): void {
    this.record(message);
    for (const to of this.receiversOf(message.addressee)) {
      if (to.who !== message.from && (reaches?.(to.who) ?? true)) this.route({ message, to });
    }
  }

  /** Hands a message to its addressees, or to these among them, now and whatever the rules. */
  inject(message: Message, only?: readonly Who[]): void {
    this.record(message);
    for (const to of this.receiversOf(message.addressee)) {
      if (only?.includes(to.who) ?? to.who !== message.from) this.deliverAfter(0, { message, to });
    }
  }

  addRule<Type extends MessageType>(action: Action, pattern: Pattern<Type>): Rule {
    const applies = ({ message, to }: Packet): boolean => matches(pattern, message, to.who);
    const rule = { action, applies };
    this.setRules([rule, ...this.rules]);
    return { lift: () => this.setRules(this.rules.filter((other) => other !== rule)) };
  }

  liftAll(): void {
    this.setRules([]);
  }

  /** Delivers the held messages that match, now, and returns how many there were. */
  release<Type extends MessageType>(pattern: Pattern<Type>): number {
    const held = this.held.splice(0);
    for (const packet of held) {
      if (matches(pattern, packet.message, packet.to.who)) this.deliverAfter(0, packet);
      else this.held.push(packet);
    }
    return held.length - this.held.length;
  }

  /** Notes that the run is not timely now, nor for this long. */
  noteFault(forMs = 0): void {
    this.timelySinceMs = Math.max(this.timelySinceMs, this.scheduler.nowMs + forMs);
  }

  private record(message: Message): void {
    this.messages.push(message);
    for (const onlooker of this.onlookers) onlooker(message);
  }

  private setRules(rules: Network['rules']): void {
    this.rules = rules;
    for (const packet of this.held.splice(0)) this.route(packet);
  }

  private route(packet: Packet): void {
    const action = this.rules.find(({ applies }) => applies(packet))?.action ?? 'allow';
    if (action === 'hold') this.held.push(packet);
    const delays = action === 'allow' ? this.weather(packet.message, packet.to.who) : [];
    if (delays.length === 0) this.noteFault();
    for (const delayMs of delays) {
      if (delayMs > this.lineage.first.deltaMs) this.noteFault(delayMs);
      this.deliverAfter(delayMs, packet);
    }
  }

  private deliverAfter(delayMs: number, { message, to }: Packet): void {
    if (message.sentAtMs < this.scheduler.nowMs) this.noteFault(delayMs);
    this.scheduler.after(delayMs, () => {
      this.onDeliver?.(message, to.who);
      to.receive(message);
    });
  }
}
