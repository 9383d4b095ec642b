import { z } from 'zod';
import { bytesSchema, digestOf } from '../bytes';
import { clusterIdOf, createCluster, identitySchema } from '../cluster';
import type { Cluster, Identity } from '../cluster';
import { decode, encode } from '../encoding/cbor';
import type { Party } from '../ids';
import { LIMITS } from '../limits';
import { openStable } from '../messages/checkpoint';
import type { StableCheckpoint } from '../messages/checkpoint';
import type { DropReason } from '../messages/envelope';
import { subjectRoot } from '../messages/subjects';
import type { Verifier } from '../signatures/verifier';
import { identityOf, successionFault } from './succession';

/**
 * handover = [version, the id of the generation that ended, the next identity as JSON, certificate]
 *
 * It is no envelope and has no signature of its own, since its reader may not know the sender. The
 * version is past that of envelopes, so a release that knows no generations drops it as newer.
 */
const HANDOVER_VERSION = 2;
const MAX_HANDOVER_BYTES = 128 * 1024;
const handoverSchema = z.tuple([
  z.literal(HANDOVER_VERSION),
  z.string(),
  z.string(),
  z.array(bytesSchema).max(LIMITS.replicas),
]);

/** How long a generation that has ended answers clients: twice their default timeout, or more. */
export const stayMsOf = ({ deltaMs }: Cluster): number => Math.max(60_000, 300 * deltaMs);

/** The `membershipHash` of a final checkpoint. */
export const successorHash = (next: Identity): string =>
  digestOf(`fastbft successor ${clusterIdOf(next)}`);

/** The generation that starts from this final checkpoint, which the caller has verified. */
export function successorOf(previous: Cluster, next: Identity, final: StableCheckpoint): Cluster {
  const start = { previous, final };
  return { ...createCluster(next, previous.deltaMs), start, genesisEpoch: final.checkpoint.epoch };
}

/** Every generation up to this one, so that each is at its own number. */
export function lineageOf(cluster: Cluster): Cluster[] {
  const lineage = [cluster];
  for (let { start } = cluster; start; { start } = start.previous) lineage.push(start.previous);
  return lineage.reverse();
}

/** G7: the next generation, if this is a final certificate of the verifier's that names it. */
export function follow(
  verifier: Verifier,
  next: Identity,
  certificate: readonly Uint8Array[],
): Cluster | undefined {
  const final = openStable(certificate, verifier);
  if (final?.checkpoint.membershipHash !== successorHash(next)) return undefined;
  // Correct replicas have checked this. An old generation's stolen keys must not crash its reader.
  if (successionFault(verifier.cluster, next, verifier.scheme)) return undefined;
  return successorOf(verifier.cluster, next, final);
}

export const handoverPrefixOf = (cluster: Cluster): string =>
  `${subjectRoot(cluster)}.node.Handover.`;
export const handoverSubject = (cluster: Cluster, from: Party, to: Party): string =>
  `${handoverPrefixOf(cluster)}${from}.${to}`;
export const isHandover = (subject: string, cluster: Cluster): boolean =>
  subject.startsWith(handoverPrefixOf(cluster));

/** What leads to this generation from the one before. */
export function encodeHandover(cluster: Cluster): Uint8Array {
  const { previous, final } = cluster.start!;
  const identity = JSON.stringify(identityOf(cluster));
  return encode([HANDOVER_VERSION, previous.id, identity, final.certificate]);
}

export function parseIdentity(json: string): Identity | undefined {
  try {
    return identitySchema.safeParse(JSON.parse(json)).data;
  } catch {
    return undefined;
  }
}

/** Checks anybody's bytes, and returns the generation after the verifier's. It never throws. */
export function openHandover(bytes: Uint8Array, verifier: Verifier): Cluster | DropReason {
  if (bytes.length > MAX_HANDOVER_BYTES) return 'oversized';
  const [, ended, json, certificate] = decode(bytes, handoverSchema) ?? [];
  if (json === undefined || !certificate) return 'malformed';
  if (ended !== verifier.cluster.id) return 'stale';
  const next = parseIdentity(json);
  // Replicas signed it, so what cannot be read here is of a later release.
  if (!next) return openStable(certificate, verifier) ? 'newer-version' : 'malformed';
  return follow(verifier, next, certificate) ?? 'forged';
}
