import { keepCurrent } from '@fastbft/files';
import type { ClusterFolder } from '@fastbft/files';
import { ConfigurationError, checkpointHash, generationOf, lineageOf } from '@fastbft/wire';
import type { Cluster } from '@fastbft/wire';
import type { Backup } from './backup-file';

const descendsFrom = (cluster: Cluster, other: Cluster): boolean =>
  lineageOf(cluster)[generationOf(other)]?.id === other.id;

/** Whether the backup is of this generation, or of one before it. */
export const isOwnBackup = (cluster: Cluster, backup: Backup): boolean =>
  descendsFrom(cluster, backup.cluster);

/** The keys of an ended generation are not trusted to say that it went on. */
function checkEnd(cluster: Cluster, { path, cluster: signer, stable }: Backup): void {
  const final = lineageOf(cluster)[generationOf(signer) + 1]?.start!.final.checkpoint;
  if (!final || stable.checkpoint.epoch < final.epoch) return;
  if (checkpointHash(stable.checkpoint, signer) === checkpointHash(final, signer)) return;
  throw new ConfigurationError(
    `${path} holds a checkpoint ${stable.checkpoint.epoch} that generation ${generationOf(signer)} never made, since that ended with another at ${final.epoch}: do not trust this file`,
  );
}

/**
 * G7: sets a backup's chain against the folder's. If it goes further, cluster.json follows it, so
 * that nothing is restored with the keys of replicas that are known to have left.
 */
export function reconcile(folder: ClusterFolder, backup: Backup): ClusterFolder {
  if (isOwnBackup(folder.cluster, backup)) checkEnd(folder.cluster, backup);
  else if (descendsFrom(backup.cluster, folder.cluster))
    return keepCurrent(folder.dir, backup.cluster);
  return folder;
}
