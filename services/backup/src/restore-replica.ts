import type { StateWrite } from '@fastbft/actors';
import { baselineWrite, isHistoryPlace, recordKey } from '@fastbft/execution';
import { replicaDataPath } from '@fastbft/files';
import type { ClusterFolder } from '@fastbft/files';
import { openStore } from '@fastbft/storage';
import type { DiskState } from '@fastbft/storage';
import { ConfigurationError } from '@fastbft/wire';
import type { Cluster } from '@fastbft/wire';
import { partsOf, verifyBackup } from './backup-file';
import type { Backup } from './backup-file';

const BATCH_BYTES = 8 * 1024 * 1024;

/** Loads a backup into an empty store, as the cluster's checkpoint or else as its genesis. */
export async function loadBackup(
  backup: Backup,
  cluster: Cluster,
  state: DiskState,
): Promise<void> {
  const isGenesis = backup.cluster.id !== cluster.id;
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
  await state.written(isGenesis ? writes : [...writes, baselineWrite(backup.stable, cluster)]);
}

/**
 * Seeds one stopped replica of a cluster that goes on. Without a backup it keeps the folder's
 * state. Either way the folder is older than the replica's votes, so those count as lost.
 */
export async function restoreReplica(
  { dir, cluster }: ClusterFolder,
  replica: number,
  backup: Backup | undefined,
): Promise<void> {
  if (replica >= cluster.n) {
    throw new ConfigurationError(`there is no replica ${replica}: ids go up to ${cluster.n - 1}`);
  }
  const isOwn = backup?.cluster.id === cluster.id;
  if (backup && !isOwn && backup.stable.checkpoint.stateHash !== cluster.genesis?.stateHash) {
    throw new ConfigurationError(
      `${backup.path} is a backup of another cluster: start anew from it with --new-cluster`,
    );
  }
  if (backup) verifyBackup(backup);
  const discard = backup ? 'everything' : 'votes';
  const options = { clusterId: cluster.id, replica, discard } as const;
  const store = await openStore(replicaDataPath(dir, replica), options);
  try {
    if (backup) await loadBackup(backup, cluster, store.state);
  } finally {
    await store.close();
  }
}
