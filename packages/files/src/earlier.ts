import { join } from 'node:path';
import { ConfigurationError, formatOf, identityOf, lineageOf } from '@fastbft/wire';
import { createCluster } from '@fastbft/wire';
import type { Cluster, Identity } from '@fastbft/wire';
import { readClusterFile } from './cluster-file';
import type { ClusterFolder } from './cluster-file';

/** What `upgrade` and `restore --new-cluster` keep of the cluster whose place they take. */
export const keptClusterPath = (dir: string, epoch: number): string =>
  join(dir, `cluster.before-${epoch}.json`);

function keptBefore({ dir, cluster: { genesis } }: ClusterFolder): ClusterFolder | undefined {
  if (!genesis) return undefined;
  try {
    return readClusterFile(keptClusterPath(dir, genesis.epoch));
  } catch (error) {
    if (error instanceof ConfigurationError) return undefined;
    throw error;
  }
}

/** A restore keeps both, and may lose writes, so its receipts are not those of the new cluster. */
const isUpgrade = (from: Identity, to: Identity): boolean =>
  from.machine.name !== to.machine.name ||
  from.machine.version !== to.machine.version ||
  formatOf(from) !== formatOf(to);

/**
 * The identities that the cluster had before `fastbft upgrade` gave it a new id, oldest first. A
 * file in format 1 cannot list them, since released code must read it, so they come from the files
 * that were kept beside it.
 */
function earlierOf(folder: ClusterFolder): Identity[] {
  if (folder.file.earlier) return folder.file.earlier;
  const kept = keptBefore(folder);
  const epochOf = ({ cluster }: ClusterFolder): number => cluster.genesis?.epoch ?? 0;
  if (!kept || epochOf(kept) >= epochOf(folder)) return [];
  const first = lineageOf(folder.cluster)[0]!;
  return isUpgrade(kept.cluster, first) ? identitiesOf(kept) : earlierOf(kept);
}

/** Every identity that the cluster has had, the present one last. */
export const identitiesOf = (folder: ClusterFolder): Identity[] => [
  ...earlierOf(folder),
  ...lineageOf(folder.cluster).map(identityOf),
];

/** What signed for the cluster before an upgrade, to check receipts and evidence against. */
export const clustersBeforeUpgrade = (folder: ClusterFolder): Cluster[] =>
  earlierOf(folder).map((identity) => createCluster(identity, folder.cluster.deltaMs));
