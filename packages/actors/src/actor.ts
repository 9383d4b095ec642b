import type { Cluster, Draft, DropReason, Received, Tag } from '@fastbft/wire';
import type { LogRecord, StateWrite } from './ports';

/** An actor's name within its node, and the last tokens of its subject. */
export type Address = string;

/** Mail is plain data, so that it can cross the broker. */
export interface Mail {
  readonly type: string;
}

/** What the runtime itself sends an actor. `start` comes first. */
export type SystemMail =
  | { readonly type: 'start' }
  | { readonly type: 'timer'; readonly name: string }
  | { readonly type: 'envelope'; readonly envelope: Received };

/** Bytes that are not of the node's generation: a handover, or an envelope with another cluster id. */
export interface ForeignMail {
  readonly type: 'foreign';
  readonly subject: string;
  /** As the subject claims. */
  readonly sender: string;
  readonly bytes: Uint8Array;
}

/** Something that an operator, a metric or a checker may want to know. */
export interface Event {
  readonly type: string;
}

export type RuntimeEvent =
  | { readonly type: 'dropped'; readonly reason: DropReason; readonly from: string }
  | { readonly type: 'crashed'; readonly actor: Address; readonly error: string }
  /** The actors were rebuilt from durable state. */
  | { readonly type: 'restarted' };

export type Effect =
  /**
   * Signs and publishes a message, once the stint's urgent records are synced. It is of the present
   * generation, unless `cluster` is another.
   */
  | { readonly type: 'send'; readonly draft: Draft; readonly cluster?: Cluster }
  /** The same for bytes that need no signature. */
  | { readonly type: 'publish'; readonly subject: string; readonly bytes: Uint8Array }
  /** Mails an actor of this node, or a port. */
  | { readonly type: 'tell'; readonly to: Address; readonly mail: Mail }
  /** Appends to the log. A record that is not urgent waits for the next one that is. */
  | { readonly type: 'persist'; readonly record: LogRecord; readonly urgent: boolean }
  | { readonly type: 'truncate'; readonly through: Tag }
  /** Syncs the log, then marks it as holding all of this replica's promises. */
  | { readonly type: 'trustLog' }
  /** Writes state in the background, then mails `done` to this actor. */
  | { readonly type: 'store'; readonly writes: readonly StateWrite[]; readonly done: Mail }
  /** Sets this actor's timer of that name, in place of any earlier one. Null cancels it. */
  | { readonly type: 'timer'; readonly name: string; readonly delayMs: number | null }
  | { readonly type: 'spawn'; readonly address: Address; readonly actor: Actor }
  | { readonly type: 'stop'; readonly address: Address }
  /** Rebuilds all the node's actors once all state is on disk, and only then emits `report`. */
  | { readonly type: 'restart'; readonly report?: Event }
  | { readonly type: 'emit'; readonly event: Event };

/** Deterministic, and free of I/O: given mail and the time, it returns what should happen. */
export interface Actor<Own extends Mail = Mail> {
  receive(mail: Own | SystemMail, nowMs: number, wallMs: number): readonly Effect[];
  /**
   * Sees a group of envelopes before any is delivered, whoever they are for. It is for work that is
   * quicker done back to back, and must change nothing that `receive` goes on to do.
   */
  preview?(envelopes: readonly Received[]): void;
}
