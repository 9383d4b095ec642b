import type { StateReader, StateWrite } from '@fastbft/actors';
import { asBuffer, bytesSchema, decode, encode, idSchema, tagOf } from '@fastbft/wire';
import type { Id, Tag } from '@fastbft/wire';
import { z } from 'zod';
import { readUnlessDamaged } from './state';

const MiB = 1024 * 1024;
export const MAX_RETAINED_BYTES = 16 * MiB;
const MAX_STORED_BYTES = MiB / 2;
/** About what an entry costs beside its results. */
const ENTRY_BYTES = 384;

/** A result so many tags old goes first, whoever's it is. */
const STALE_AFTER_TAGS = 8;

const RECORD_KEY = 'results';
const RECORD_VERSION = 1;
const recordSchema = z.tuple([
  z.literal(RECORD_VERSION),
  z.array(z.tuple([idSchema, z.string(), bytesSchema])),
]);

interface Retained {
  readonly id: Id;
  readonly client: string;
  /** A character for each byte. Thousands of small, long-lived buffers would fragment memory. */
  readonly results: string;
  /** The same client's next. */
  next?: Retained;
}

/** One client's results, from the oldest to the newest. */
interface Holding {
  first: Retained;
  last: Retained;
  bytes: number;
}

const bytesOf = ({ results }: Retained): number => ENTRY_BYTES + results.length;

/** The newest results, for clients that missed their replies. Large ones displace only their client's. */
export class RetainedResults {
  /** Oldest first. */
  private readonly entries = new Map<Id, Retained>();
  /** One iterator for good: a fresh one would step over every deleted entry again. */
  private readonly inOrder = this.entries.values();
  private oldest: Retained | undefined;
  private readonly holdings = new Map<string, Holding>();
  private bytes = 0;

  /**
   * Starts from what the last checkpoint stored. That is only a cache, so a record that is damaged
   * or of another version is as good as none: clients then hear `Forgotten`.
   */
  static load(state: StateReader): RetainedResults {
    return RetainedResults.from(readUnlessDamaged(state, RECORD_KEY));
  }

  /** Takes the bytes of a `record`. */
  static from(bytes: Uint8Array | undefined): RetainedResults {
    const retained = new RetainedResults();
    const [, entries = []] = (bytes && decode(bytes, recordSchema)) ?? [];
    for (const [id, client, results] of entries) retained.add(id, client, results);
    return retained;
  }

  add(id: Id, client: string, results: Uint8Array): void {
    if (this.entries.has(id)) return;
    const entry: Retained = { id, client, results: asBuffer(results).toString('latin1') };
    this.entries.set(id, entry);
    this.bytes += bytesOf(entry);
    const holding = this.holdings.get(client) ?? { first: entry, last: entry, bytes: 0 };
    if (holding.last !== entry) holding.last.next = entry;
    holding.last = entry;
    holding.bytes += bytesOf(entry);
    this.holdings.set(client, holding);
    while (this.bytes > MAX_RETAINED_BYTES) this.evictFrom(this.nextToLose(tagOf(id)));
  }

  /** Only the client that sent a command gets its results. */
  get(id: Id, client: string): Uint8Array | undefined {
    const entry = this.entries.get(id);
    return entry?.client === client ? Buffer.from(entry.results, 'latin1') : undefined;
  }

  /** The newest results of the tags up to `epoch`, which a restart will not execute again. */
  record(epoch: Tag): StateWrite {
    const kept: [Id, string, Uint8Array][] = [];
    let room = MAX_STORED_BYTES;
    for (const entry of [...this.entries.values()].reverse()) {
      if (room < ENTRY_BYTES) break;
      if (bytesOf(entry) > room || tagOf(entry.id) > epoch) continue;
      room -= bytesOf(entry);
      kept.push([entry.id, entry.client, Buffer.from(entry.results, 'latin1')]);
    }
    return [RECORD_KEY, encode([RECORD_VERSION, kept.reverse()])];
  }

  private nextToLose(newest: Tag): Holding {
    while (!this.oldest || this.entries.get(this.oldest.id) !== this.oldest) {
      this.oldest = this.inOrder.next().value!;
    }
    let loser = this.holdings.get(this.oldest.client)!;
    if (tagOf(this.oldest.id) + STALE_AFTER_TAGS <= newest) return loser;
    for (const holding of this.holdings.values()) if (holding.bytes > loser.bytes) loser = holding;
    return loser;
  }

  private evictFrom(holding: Holding): void {
    const { first } = holding;
    this.entries.delete(first.id);
    this.bytes -= bytesOf(first);
    holding.bytes -= bytesOf(first);
    if (first.next) holding.first = first.next;
    else this.holdings.delete(first.client);
  }
}
