import type { StateWrite } from '@fastbft/actors';
import { baselineWrite, handoverWrite, isHistoryPlace, recordKey } from '@fastbft/execution';
import { findChange, replicaDataPath } from '@fastbft/files';
import type { ClusterFolder } from '@fastbft/files';
import { openStore } from '@fastbft/storage';
import type { DiskState } from '@fastbft/storage';
import { ConfigurationError, lineageOf, nextIdOf, permanentIdOf } from '@fastbft/wire';
import type { Cluster } from '@fastbft/wire';
import { partsOf, verifyBackup } from './backup-file';
import type { Backup } from './backup-file';
import { isOwnBackup, reconcile } from './kinship';

const BATCH_BYTES = 8 * 1024 * 1024;

/**
 * Loads a backup into an empty store, as the cluster's checkpoint or else as its genesis. The store
 * is then in the backup's generation, and its replica moves on from there by itself.
 */
export async function loadBackup(
  backup: Backup,
  cluster: Cluster,
  state: DiskState,
): Promise<void> {
  const isGenesis = !isOwnBackup(cluster, backup);
  let writes: StateWrite[] = [];
  let bytes = 0;
  for (const [part, content] of partsOf(backup)) {
    if (isGenesis && isHistoryPlace(part.place)) continue;
    writes.push([recordKey(part), content]);
    bytes += content.length;
    if (bytes < BATCH_BYTES) continue;
    await state.written(writes);
    writes = [];
    bytes = 0;
  }
  if (!isGenesis) {
    const handovers = lineageOf(backup.cluster).slice(1).map(handoverWrite);
    writes.push(...handovers, baselineWrite(backup.stable, backup.cluster));
  }
  await state.written(writes);
}

/** A folder that was copied back may show as a learner a replica that has since joined, and voted. */
function checkMayVote({ dir, cluster }: ClusterFolder, replica: number): void {
  const { replicaKeys, replicaIds, generation, n } = cluster;
  const proposal = findChange(dir)?.identity;
  const isLearner = replica >= nextIdOf(cluster) && proposal?.generation?.ids.includes(replica);
  if (replicaKeys[replica] || isLearner) return;
  const ids = generation ? `are ${replicaIds.join(', ')}` : `go up to ${n - 1}`;
  throw new ConfigurationError(`there is no replica ${replica}: ids ${ids}`);
}

/**
 * Seeds one stopped replica of a cluster that goes on. Without a backup it keeps the folder's
 * state. Either way the folder is older than the replica's votes, so those count as lost.
 * Returns the present generation, as far as the folder and the backup tell.
 */
export async function restoreReplica(
  folder: ClusterFolder,
  replica: number,
  backup: Backup | undefined,
): Promise<Cluster> {
  const { dir, cluster } = backup ? reconcile(folder, backup) : folder;
  checkMayVote({ ...folder, cluster }, replica);
  const isOwn = backup && isOwnBackup(cluster, backup);
  if (backup && !isOwn && backup.stable.checkpoint.stateHash !== cluster.genesis?.stateHash) {
    throw new ConfigurationError(
      `${backup.path} is a backup of another cluster: start anew from it with --new-cluster`,
    );
  }
  if (backup) verifyBackup(backup);
  const discard = backup ? 'everything' : 'votes';
  const options = { clusterId: permanentIdOf(cluster), replica, discard } as const;
  const store = await openStore(replicaDataPath(dir, replica), options);
  try {
    if (backup) await loadBackup(backup, cluster, store.state);
  } finally {
    await store.close();
  }
  return cluster;
}
