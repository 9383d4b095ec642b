import type { Tag } from '@fastbft/wire';

export type Receive = (subject: string, bytes: Uint8Array) => void;

/** What becomes of a bus's connection to its broker. */
export type BusEvent =
  | { readonly type: 'disconnected'; readonly url: string }
  | { readonly type: 'reconnected'; readonly url: string }
  /** Another broker cannot be used, or a certificate is about to expire. */
  | { readonly type: 'warning'; readonly message: string }
  /** The broker refused something, or a subscriber threw. The bus goes on. */
  | { readonly type: 'error'; readonly message: string };

/** At-most-once delivery by subject. It may drop, delay, reorder and replay. */
export interface Bus {
  /** Never throws and never blocks: what cannot be sent is dropped. Any size is allowed. */
  publish(subject: string, bytes: Uint8Array): void;
  /** A subscriber need not hear what it published itself. Returns a way to unsubscribe. */
  subscribe(pattern: string, receive: Receive): () => void;
}

export interface Clock {
  /** Milliseconds from an arbitrary start. It never goes back. */
  now(): number;
  /** Milliseconds since 1970, by a clock that may be wrong and may jump. */
  wall(): number;
  /** Returns a way to cancel. */
  after(delayMs: number, run: () => void): () => void;
  /** Runs once the input that is ready now has been read. */
  defer(run: () => void): void;
}

export interface LogRecord {
  /** The record may be deleted once the log is truncated through this tag. */
  readonly tag: Tag;
  readonly bytes: Uint8Array;
}

/** A replica's promises: its votes, and all that they depend on. */
export interface Log {
  /** The log was missing, damaged or restored. That stays true, across restarts, until `trust`. */
  readonly votesLost: boolean;
  /** The records in the order of appending. Some that were truncated may still be among them. */
  read(): Iterable<Uint8Array>;
  /** Appends all the records or none, and returns once they are synced. Throws if it cannot. */
  append(records: readonly LogRecord[]): void;
  /** Allows the deletion of records with tags up to this one. It need not be synced. */
  truncate(through: Tag): void;
  /** Clears `votesLost`, durably. */
  trust(): void;
  /** Sets `votesLost`, durably. */
  distrust(): void;
}

/** Sets a key, or with `null` deletes it. */
export type StateWrite = readonly [key: string, bytes: Uint8Array | null];

/** The executor's own memory, which is paged from disk. Keys are ASCII, of under 1,900 bytes. */
export interface StateReader {
  /** Throws a `DamagedRecordError` if the record fails its checksum. */
  get(key: string): Uint8Array | undefined;
  /** Up to `limit` keys with the prefix, in order, starting after the key `after`. */
  keys(prefix: string, limit: number, after?: string): string[];
  /** The same in reverse order, starting before the key `before`, which has the prefix. */
  keysBefore(prefix: string, limit: number, before: string): string[];
}

export interface StateStore extends StateReader {
  /**
   * Applies all the writes or none, in the background and after any earlier batch. Calls `done`
   * once they are synced and readable, or with the reason why they are not.
   */
  write(writes: readonly StateWrite[], done: (error?: Error) => void): void;
}

export interface Store {
  readonly log: Log;
  readonly state: StateStore;
}

export class DamagedRecordError extends Error {
  override readonly name = 'DamagedRecordError';

  constructor(readonly key: string) {
    super(`the stored record ${JSON.stringify(key)} fails its checksum`);
  }
}
