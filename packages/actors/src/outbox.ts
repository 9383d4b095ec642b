import type { Cluster, Draft, DropReason, Tag } from '@fastbft/wire';
import type { Address, Effect, Event, Mail, RuntimeEvent } from './actor';

const NONE: readonly Effect[] = [];

/**
 * Collects an actor's effects while it handles one piece of mail. `Peers` says which mail each
 * address takes, and `Own` is the events that the actor emits.
 */
export class Outbox<Peers extends { [To in keyof Peers]: Mail }, Own extends Event = never> {
  private effects: Effect[] = [];

  push(effect: Effect): void {
    this.effects.push(effect);
  }

  send(draft: Draft, cluster?: Cluster): void {
    this.push(cluster ? { type: 'send', draft, cluster } : { type: 'send', draft });
  }

  tell<To extends keyof Peers & Address>(to: To, mail: Peers[To]): void {
    this.push({ type: 'tell', to, mail });
  }

  /** Nothing is sent from this stint on until the record is on disk. */
  persist(tag: Tag, bytes: Uint8Array): void {
    this.push({ type: 'persist', record: { tag, bytes }, urgent: true });
  }

  /** The record reaches the disk no later than the next one given to `persist`. */
  persistLazily(tag: Tag, bytes: Uint8Array): void {
    this.push({ type: 'persist', record: { tag, bytes }, urgent: false });
  }

  setTimer(name: string, delayMs: number): void {
    this.push({ type: 'timer', name, delayMs });
  }

  cancelTimer(name: string): void {
    this.push({ type: 'timer', name, delayMs: null });
  }

  emit(event: Own | RuntimeEvent): void {
    this.push({ type: 'emit', event });
  }

  drop(reason: DropReason, from: string): void {
    this.emit({ type: 'dropped', reason, from });
  }

  /** Hands over the effects collected so far. */
  take(): readonly Effect[] {
    const effects = this.effects;
    if (effects.length === 0) return NONE;
    this.effects = [];
    return effects;
  }
}
