import { readChange, readCluster, readKey, replicaKeyPath } from '@fastbft/files';
import { ALL_REPLICAS, Verifier, asTag, digestOf, ed25519, follow } from '@fastbft/wire';
import { replicaParty, seal, successorHash } from '@fastbft/wire';
import type { Cluster } from '@fastbft/wire';

/** The generation that the folder's proposal names, certified as its replicas would, with none running. */
export function handOver(dir: string, folderOf: (id: number) => string): Cluster {
  const { cluster } = readCluster(dir);
  const { identity } = readChange(dir);
  const hash = digestOf('any');
  const body = {
    epoch: asTag(cluster.genesisEpoch + 2),
    stateHash: hash,
    historyHash: hash,
    previousHash: hash,
    membershipHash: successorHash(identity),
  };
  const certificate = cluster.replicaIds.slice(0, cluster.quorum).map((id) => {
    const { signer } = readKey(replicaKeyPath(folderOf(id), id));
    const draft = { type: 'Checkpoint', to: ALL_REPLICAS, body } as const;
    return seal([draft], replicaParty(id), cluster, signer)[0]!.bytes;
  });
  return follow(new Verifier(cluster, ed25519), identity, certificate)!;
}
