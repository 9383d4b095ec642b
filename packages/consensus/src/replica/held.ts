import type { Id, Party, Verified } from '@fastbft/wire';
import type { Objection } from '../verdict';

export interface HeldMessage {
  readonly message: Verified;
  readonly objection: Objection;
  readonly heldAtMs: number;
  /** When to ask its sender, next, for what it lacks. */
  fetchAtMs: number;
}

interface Shelf {
  readonly entries: Map<string, HeldMessage>;
  bytes: number;
}

const MiB = 1024 * 1024;
const PER_REPLICA = { messages: 4096, bytes: 16 * MiB };
const PER_CLIENT = { messages: 64, bytes: 4 * MiB };
const ALL_CLIENTS_BYTES = 32 * MiB;

const slotOf = ({ type, instance, view }: Verified): string => `${type} ${instance} ${view}`;
const isFromClient = (message: Verified): boolean => message.type === 'Request';

/**
 * Verified messages that cannot be judged yet. They count toward nothing. Each sender has a bounded
 * shelf, and whatever falls off it is sent again or pulled later (R12).
 */
export class Held {
  /** In order of arrival. */
  readonly all = new Set<HeldMessage>();
  private readonly shelves = new Map<Party, Shelf>();
  private readonly awaiting = new Map<Id, Set<HeldMessage>>();
  private woken: Verified[] = [];
  private clientBytes = 0;

  /** Returns false if it, or an older message of the same sender, had to go. */
  add(entry: HeldMessage): boolean {
    const { message, objection } = entry;
    const earlier = this.shelves.get(message.from)?.entries.get(slotOf(message));
    if (earlier) {
      // A resend must not put off the fetch.
      entry.fetchAtMs = Math.min(entry.fetchAtMs, earlier.fetchAtMs);
      this.remove(earlier);
    }
    if (isFromClient(message) && this.clientBytes >= ALL_CLIENTS_BYTES) return false;

    const shelf = this.shelves.get(message.from) ?? { entries: new Map(), bytes: 0 };
    this.shelves.set(message.from, shelf);
    shelf.entries.set(slotOf(message), entry);
    this.account(shelf, message, 1);
    this.all.add(entry);
    const waiting = this.awaiting.get(objection.awaits!) ?? new Set();
    this.awaiting.set(objection.awaits!, waiting.add(entry));
    return this.trim(shelf, isFromClient(message) ? PER_CLIENT : PER_REPLICA);
  }

  /** Something has happened to this instance: try again the messages that await it. */
  wake(id: Id): void {
    if (this.all.size === 0) return;
    for (const entry of this.awaiting.get(id) ?? []) this.wakeEntry(entry);
  }

  /** A tag has opened, closed or been checkpointed. */
  wakeAll(): void {
    for (const entry of this.all) this.wakeEntry(entry);
  }

  takeWoken(): Verified[] | undefined {
    if (this.woken.length === 0) return undefined;
    const woken = this.woken;
    this.woken = [];
    return woken;
  }

  remove(entry: HeldMessage): void {
    const { message, objection } = entry;
    this.all.delete(entry);
    const shelf = this.shelves.get(message.from)!;
    shelf.entries.delete(slotOf(message));
    this.account(shelf, message, -1);
    if (shelf.entries.size === 0) this.shelves.delete(message.from);
    const waiting = this.awaiting.get(objection.awaits!)!;
    waiting.delete(entry);
    if (waiting.size === 0) this.awaiting.delete(objection.awaits!);
  }

  private wakeEntry(entry: HeldMessage): void {
    this.remove(entry);
    this.woken.push(entry.message);
  }

  /** Drops the oldest. The newest stays even if it is over the limit alone. */
  private trim(shelf: Shelf, limit: { messages: number; bytes: number }): boolean {
    const before = shelf.entries.size;
    for (const oldest of shelf.entries.values()) {
      const { size } = shelf.entries;
      if (size === 1 || (size <= limit.messages && shelf.bytes <= limit.bytes)) break;
      this.remove(oldest);
    }
    return shelf.entries.size === before;
  }

  private account(shelf: Shelf, message: Verified, sign: 1 | -1): void {
    shelf.bytes += sign * message.bytes.length;
    if (isFromClient(message)) this.clientBytes += sign * message.bytes.length;
  }
}
