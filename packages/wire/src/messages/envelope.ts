import type { Id, Party, ReplicaId, View } from '../ids';
import type { Node } from '../signatures/merkle-batch';
import type { Body, MessageType } from './messages';
import type { Verified } from '../signatures/verifier';

/**
 * envelope = [version, content, path, signature]
 * content  = [version, cluster id, type, from, to, instance, view, body]
 *
 * The signature is over the root of a Merkle tree of all the contents that the sender signed in
 * one stint, and `path` leads from this content to that root.
 */
export const WIRE_VERSION = 1;

export type DropReason =
  | 'malformed'
  | 'oversized'
  | 'newer-version'
  | 'wrong-cluster'
  | 'wrong-subject'
  | 'unknown-client'
  | 'forged'
  /** Well signed, but against the protocol's rules. */
  | 'invalid'
  /** It says what the receiver has heard already. */
  | 'replayed'
  /** It can no longer matter, so it was not even verified. */
  | 'stale'
  | 'overflow';

export interface Header<Type extends MessageType = MessageType> {
  readonly type: Type;
  readonly from: Party;
  readonly to: Party;
  readonly instance: Id | null;
  readonly view: View;
}

/** A message that is yet to be signed. */
export type Draft<Type extends MessageType = MessageType> = {
  [Each in Type]: {
    readonly type: Each;
    readonly to: Party;
    readonly instance?: Id;
    readonly view?: View;
    readonly body: Body<Each>;
  };
}[Type];

/** A well-formed envelope that nobody has authenticated. Only a `Verifier` gets at its body. */
export interface Received<Type extends MessageType = MessageType> extends Header<Type> {
  /** The replica that it claims to be from. A client's message has none. */
  readonly replica: ReplicaId | undefined;
  /** The whole envelope. It ends with the signature. */
  readonly bytes: Buffer;
  readonly content: Uint8Array;
  readonly encodedBody: Uint8Array;
  /** Where the path starts in `bytes`, and how long it is. */
  readonly pathAt: number;
  readonly pathBytes: number;
  /** The `Verifier`'s own note of its answer, so that it opens an envelope once. */
  opened: Verified | DropReason | undefined;
}

export const signedStatement = (root: Node): Uint8Array =>
  Buffer.from(`fastbft envelopes${root}`, 'latin1');
