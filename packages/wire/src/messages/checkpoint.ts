import { digestOf, sameBytes } from '../bytes';
import type { Cluster } from '../cluster';
import type { Checkpoint } from './messages';
import type { Verifier } from '../signatures/verifier';

/** A checkpoint with the Q signed `Checkpoint` messages that make it stable. */
export interface StableCheckpoint {
  readonly checkpoint: Checkpoint;
  readonly certificate: readonly Uint8Array[];
}

/** What the next checkpoint names as its predecessor. The first names the cluster. */
export function checkpointHash(checkpoint: Checkpoint | undefined, cluster: Cluster): string {
  if (!checkpoint) return cluster.id;
  const { epoch, stateHash, historyHash, membershipHash, previousHash } = checkpoint;
  return digestOf(
    `fastbft checkpoint ${epoch} ${stateHash} ${historyHash} ${membershipHash} ${previousHash}`,
  );
}

export const membershipHash = (cluster: Cluster): string => digestOf(cluster.replicas.join(' '));

export function openStable(
  certificate: readonly Uint8Array[],
  verifier: Verifier,
): StableCheckpoint | undefined {
  const votes = verifier.openGroup(certificate, 'Checkpoint');
  if (!votes || votes.length < verifier.cluster.quorum) return undefined;
  const agree = votes.every((vote) => sameBytes(vote.encodedBody, votes[0].encodedBody));
  return agree ? { checkpoint: votes[0].body, certificate } : undefined;
}
