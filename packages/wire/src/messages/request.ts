import { z } from 'zod';
import { bytesSchema, digestOf } from '../bytes';
import { decode, encode } from '../encoding/cbor';
import { formatOf } from '../cluster';
import type { Cluster } from '../cluster';
import type { Role } from '../signatures/credential';
import { commandId, isSortedSet, tagOf } from '../ids';
import type { Id, Tag } from '../ids';
import { LIMITS } from '../limits';
import { NO_KEYS, intersects, keyCountOf } from './footprint';
import type { Footprint } from './footprint';
import type { Body } from './messages';
import type { Verified, Verifier } from '../signatures/verifier';

/** What a client wants done. Agreement sees the keys, which are sorted; the payload is for the executor. */
export interface Content extends Footprint {
  /** Sets this command apart from any other with the same operations. */
  readonly nonce: string;
  readonly payload: Uint8Array;
}

/** A valid request, as plain data. */
export interface Command extends Content {
  readonly id: Id;
  readonly client: string;
  readonly role: Role;
  /** Present if an operation may use `context.now`. */
  readonly time?: number | undefined;
  /** Only on a direct read, at a replica: the positions of the operations that are to run now. */
  readonly only?: readonly number[];
}

const isKey = (key: unknown): boolean =>
  typeof key === 'string' &&
  (key.length <= LIMITS.keyBytes / 3 || Buffer.byteLength(key) <= LIMITS.keyBytes);
const keySet = z.custom<string[]>(
  (keys) => Array.isArray(keys) && keys.every(isKey) && isSortedSet(keys),
);
const contentSchema = z.tuple([
  z.string().max(64),
  keySet,
  keySet,
  bytesSchema,
  // The adds, which are left out if there are none, as in format 1.
  keySet.refine((keys) => keys.length > 0).optional(),
]);

export const encodeContent = ({ nonce, reads, writes, adds, payload }: Content): Uint8Array =>
  encode([nonce, reads, writes, payload, ...(adds.length > 0 ? [adds] : [])]);

/** An attempt's id. Neither the signature nor the proof is hashed, so neither can mint a second. */
export function requestId(
  cluster: Cluster,
  client: string,
  tag: Tag,
  attempt: number,
  contentDigest: string,
  role: Role,
  time?: number,
): Id {
  const text = `fastbft request ${cluster.id} ${tag} ${client} ${role} ${attempt} ${contentDigest}`;
  return commandId(tag, digestOf(time === undefined ? text : `${text} ${time}`));
}

/**
 * The id that these envelopes prove will never execute, if they do: a noop certificate, f+1 words
 * that it is void, or 4f+1 refusals, which leave it on fewer than T lists.
 */
export function provenDead(proof: readonly Uint8Array[], verifier: Verifier): Id | undefined {
  const { f, quorum } = verifier.cluster;
  const group = verifier.openGroup(proof, 'Vote', 'Void', 'Refusal');
  if (!group) return undefined;
  const needed = { Vote: quorum, Void: f + 1, Refusal: 4 * f + 1 }[group[0].type];
  const agree = group.every((message) => message.type !== 'Vote' || message.body.value === null);
  return agree && group.length >= needed ? group[0].instance! : undefined;
}

/** Reads a request that is known to be valid, or says that its content is malformed. */
export function commandOf(
  id: Id,
  { credential, content, time }: Pick<Body<'Request'>, 'credential' | 'content' | 'time'>,
): Command | undefined {
  const fields = content.length <= LIMITS.commandBytes && decode(content, contentSchema);
  if (!fields) return undefined;
  const [nonce, reads, writes, payload, adds = NO_KEYS] = fields;
  const { name: client, role } = credential;
  const command = { id, client, role, nonce, reads, writes, adds, payload, time };
  const overlaps = intersects(reads, writes) || intersects(adds, reads) || intersects(adds, writes);
  return overlaps || keyCountOf(command) > LIMITS.keysPerCommand ? undefined : command;
}

/** The one stateless test of a request. Whatever depends on state fails at execution instead. */
export function validCommand(
  request: Verified<'Request'>,
  verifier: Verifier,
): Command | undefined {
  const id = request.instance!;
  const { cluster } = verifier;
  const { credential, attempt, content, proof, time, previousTime } = request.body;
  const digest = digestOf(content);
  const idOf = (tag: Tag, number: number, at: number | undefined): Id =>
    requestId(cluster, credential.name, tag, number, digest, credential.role, at);

  if (id !== idOf(tagOf(id), attempt, time)) return undefined;
  if ((previousTime !== undefined) !== (attempt > 0 && time !== undefined)) return undefined;
  if (attempt > 0) {
    const previous = provenDead(proof, verifier);
    if (!previous || previous !== idOf(tagOf(previous), attempt - 1, previousTime))
      return undefined;
  } else if (proof.length > 0) return undefined;
  const command = commandOf(id, request.body);
  return command?.adds.length !== 0 && formatOf(cluster) === 1 ? undefined : command;
}
