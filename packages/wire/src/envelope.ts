import { z } from 'zod';
import { bytesSchema } from './bytes';
import { decode, encode } from './cbor';
import type { Cluster } from './cluster';
import { asView, clientOf, idSchema, partySchema, replicaOf, viewSchema } from './ids';
import type { Id, Party, View } from './ids';
import { LIMITS } from './limits';
import { leafOf, merklePaths } from './merkle-batch';
import type { Node } from './merkle-batch';
import { RECOVERY_TYPES, isClientType, isInstanceType, isMessageType } from './messages';
import type { Body, MessageType } from './messages';
import type { Signer } from './signatures';

/**
 * envelope = [version, content, path, signature]
 * content  = [version, cluster id, type, from, to, instance, view, body]
 *
 * The signature is over the root of a Merkle tree of all the contents that the sender signed in
 * one turn, and `path` leads from this content to that root.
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
  /** The whole envelope. */
  readonly bytes: Uint8Array;
  readonly content: Uint8Array;
  readonly encodedBody: Uint8Array;
  readonly path: Uint8Array;
  readonly signature: Uint8Array;
}

/** An envelope that this node has just signed. */
export interface Sealed extends Received {
  readonly root: Node;
}

const MAX_PATH_BYTES = 32 * 20;
const envelopeSchema = z.tuple([z.literal(WIRE_VERSION), bytesSchema, bytesSchema, bytesSchema]);
const contentSchema = z.tuple([
  z.literal(WIRE_VERSION),
  z.string(),
  z.custom<MessageType>(isMessageType),
  partySchema,
  partySchema,
  idSchema.nullable(),
  viewSchema,
  bytesSchema,
]);

export const signedStatement = (root: Node): Uint8Array =>
  Buffer.from(`fastbft envelopes${root}`, 'latin1');

/** Signs a turn's messages with one signature. */
export function seal(
  drafts: readonly Draft[],
  from: Party,
  cluster: Cluster,
  signer: Signer,
): Sealed[] {
  if (drafts.length === 0) return [];
  const bodies = drafts.map((draft) => encode(draft.body));
  const contents = drafts.map(({ type, to, instance, view }, index) =>
    encode([WIRE_VERSION, cluster.id, type, from, to, instance ?? null, view ?? 0, bodies[index]]),
  );
  const { root, paths } = merklePaths(contents.map(leafOf));
  const signature = signer.sign(signedStatement(root));
  return drafts.map(({ type, to, instance, view }, index) => ({
    type,
    from,
    to,
    instance: instance ?? null,
    view: view ?? asView(0),
    bytes: encode([WIRE_VERSION, contents[index], paths[index], signature]),
    content: contents[index]!,
    encodedBody: bodies[index]!,
    path: paths[index]!,
    signature,
    root,
  }));
}

/** Every version starts with an array whose first item is a small integer. */
const isNewerVersion = (bytes: Uint8Array): boolean =>
  bytes.length > 1 && bytes[0]! >> 5 === 4 && bytes[1]! > WIRE_VERSION && bytes[1]! < 24;

/** Checks all that needs no key. It never throws. */
export function parseEnvelope(bytes: Uint8Array, cluster: Cluster): Received | DropReason {
  if (bytes.length > cluster.maxEnvelopeBytes) return 'oversized';
  const envelope = decode(bytes, envelopeSchema);
  if (!envelope) return isNewerVersion(bytes) ? 'newer-version' : 'malformed';
  const [, content, path, signature] = envelope;
  const fields = decode(content, contentSchema);
  if (!fields || path.length % 32 !== 0 || path.length > MAX_PATH_BYTES) return 'malformed';
  const [, clusterId, type, from, to, instance, view, encodedBody] = fields;
  if (clusterId !== cluster.id) return 'wrong-cluster';
  if (isInstanceType(type) !== (instance !== null)) return 'malformed';
  if (RECOVERY_TYPES.has(type) !== view > 0) return 'malformed';
  if (isClientType(type)) {
    if (clientOf(from) === undefined) return 'malformed';
    if (bytes.length > LIMITS.clientEnvelopeBytes) return 'oversized';
  } else if ((replicaOf(from) ?? cluster.n) >= cluster.n) {
    return 'malformed';
  }
  return { type, from, to, instance, view, bytes, content, encodedBody, path, signature };
}
