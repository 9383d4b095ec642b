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

export const HELD_PER_REPLICA = { messages: 16_384, bytes: 16 * 1024 * 1024 };

const slotOf = ({ type, instance, view }: Verified): string => `${type} ${instance} ${view}`;

/**
 * Peers' messages that cannot be judged yet. They count toward nothing. Each sender has a bounded
 * shelf, and whatever falls off it is sent again or pulled later (R12).
 */
export class Held {
  /** In order of arrival. */
  readonly all = new Set<HeldMessage>();
  private readonly shelves = new Map<Party, Shelf>();
  private readonly awaiting = new Map<Id, Set<HeldMessage>>();
  private woken: Verified[] = [];

  /** Returns false if it, or an older message of the same sender, had to go. */
  add(entry: HeldMessage): boolean {
    const { message, objection } = entry;
    const earlier = this.shelves.get(message.from)?.entries.get(slotOf(message));
    if (earlier) {
      // A resend must not put off the fetch.
      entry.fetchAtMs = Math.min(entry.fetchAtMs, earlier.fetchAtMs);
      this.remove(earlier);
    }

    const shelf = this.shelves.get(message.from) ?? { entries: new Map(), bytes: 0 };
    this.shelves.set(message.from, shelf);
    shelf.entries.set(slotOf(message), entry);
    shelf.bytes += message.bytes.length;
    this.all.add(entry);
    const waiting = this.awaiting.get(objection.awaits!) ?? new Set();
    this.awaiting.set(objection.awaits!, waiting.add(entry));
    return this.trim(shelf);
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
    shelf.bytes -= message.bytes.length;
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
  private trim(shelf: Shelf): boolean {
    const limit = HELD_PER_REPLICA;
    const before = shelf.entries.size;
    for (const oldest of shelf.entries.values()) {
      const { size } = shelf.entries;
      if (size === 1 || (size <= limit.messages && shelf.bytes <= limit.bytes)) break;
      this.remove(oldest);
    }
    return shelf.entries.size === before;
  }
}
