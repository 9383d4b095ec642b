import { z } from 'zod';
import { bytesSchema, digestOf } from '../bytes';
import { decode, encode } from '../encoding/cbor';
import type { Cluster } from '../cluster';
import type { Role } from '../signatures/credential';
import { commandId, isSortedSet, tagOf } from '../ids';
import type { Id, Tag } from '../ids';
import { LIMITS } from '../limits';
import type { Body } from './messages';
import type { Verified, Verifier } from '../signatures/verifier';

/** What a client wants done. Agreement sees the keys; the payload is for the executor. */
export interface Content {
  /** Sets this command apart from any other with the same operations. */
  readonly nonce: string;
  /** Sorted, and without the keys in `writes`: a written key may be read too. */
  readonly reads: readonly string[];
  readonly writes: readonly string[];
  readonly payload: Uint8Array;
}

/** A valid request, as plain data. */
export interface Command extends Content {
  readonly id: Id;
  readonly client: string;
  readonly role: Role;
}

const isKey = (key: unknown): boolean =>
  typeof key === 'string' &&
  (key.length <= LIMITS.keyBytes / 3 || Buffer.byteLength(key) <= LIMITS.keyBytes);
const keySet = z.custom<string[]>(
  (keys) => Array.isArray(keys) && keys.every(isKey) && isSortedSet(keys),
);
const contentSchema = z.tuple([z.string().max(64), keySet, keySet, bytesSchema]);

export const encodeContent = ({ nonce, reads, writes, payload }: Content): Uint8Array =>
  encode([nonce, reads, writes, payload]);

/** Whether two sorted sets have a member in common. */
export function intersects(a: readonly string[], b: readonly string[]): boolean {
  for (let i = 0, j = 0; i < a.length && j < b.length;) {
    if (a[i] === b[j]) return true;
    if (a[i]! < b[j]!) i++;
    else j++;
  }
  return false;
}

/** An attempt's id. Neither the signature nor the proof is hashed, so neither can mint a second. */
export function requestId(
  cluster: Cluster,
  client: string,
  tag: Tag,
  attempt: number,
  contentDigest: string,
  role: Role,
): Id {
  const text = `fastbft request ${cluster.id} ${tag} ${client} ${role} ${attempt} ${contentDigest}`;
  return commandId(tag, digestOf(text));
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
export function commandOf(id: Id, { credential, content }: Body<'Request'>): Command | undefined {
  const fields = content.length <= LIMITS.commandBytes && decode(content, contentSchema);
  if (!fields) return undefined;
  const [nonce, reads, writes, payload] = fields;
  if (reads.length + writes.length > LIMITS.keysPerCommand || intersects(reads, writes)) {
    return undefined;
  }
  return { id, client: credential.name, role: credential.role, nonce, reads, writes, payload };
}

/** The one stateless test of a request. Whatever depends on state fails at execution instead. */
export function validCommand(
  request: Verified<'Request'>,
  verifier: Verifier,
): Command | undefined {
  const id = request.instance!;
  const { credential, attempt, content, proof } = request.body;
  const digest = digestOf(content);
  const idOf = (tag: Tag, number: number): Id =>
    requestId(verifier.cluster, credential.name, tag, number, digest, credential.role);

  if (id !== idOf(tagOf(id), attempt)) return undefined;
  if (attempt === 0) return proof.length === 0 ? commandOf(id, request.body) : undefined;
  const previous = provenDead(proof, verifier);
  if (!previous || previous !== idOf(tagOf(previous), attempt - 1)) return undefined;
  return commandOf(id, request.body);
}
