import { existsSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { readRecords } from '@fastbft/consensus';
import { readBaseline, storedGeneration } from '@fastbft/execution';
import { identitiesOf, identityToPin, replicaDataPath } from '@fastbft/files';
import type { ClusterFolder } from '@fastbft/files';
import { loadMachine } from '@fastbft/machine';
import { openStore } from '@fastbft/storage';
import type { DiskStore } from '@fastbft/storage';
import { ConfigurationError, Verifier, commandOf, ed25519, formatOf, tagOf } from '@fastbft/wire';
import { generationOf, permanentIdOf } from '@fastbft/wire';
import type { Cluster, Format } from '@fastbft/wire';
import type { Backup } from './backup-file';
import { isOwnBackup, reconcile } from './kinship';
import { localReplicas, startNewCluster } from './new-cluster';
import type { Changes, NewCluster } from './new-cluster';

/** Whether the store shows a write that may have been acknowledged and is not in the backup. */
function hasLaterWrites({ log, state }: DiskStore, cluster: Cluster, { stable }: Backup): boolean {
  const verifier = new Verifier(cluster, ed25519);
  if (generationOf(storedGeneration(state, verifier).cluster) > generationOf(cluster)) return true;
  const held = readBaseline(state, cluster);
  const { epoch, stateHash } = stable.checkpoint;
  if (held.epoch > epoch && held.stateHash !== stateHash) return true;
  return readRecords(log).some((record) => {
    if (record.kind !== 'request' || tagOf(record.id) <= Math.max(epoch, held.epoch)) return false;
    const request = verifier.openNested(record.envelope, 'Request');
    const command = request && commandOf(record.id, request.body);
    return request && (!command || command.writes.length + command.adds.length > 0);
  });
}

export interface UpgradeOptions {
  /** The path of the new machine's file. */
  readonly machine?: string;
  readonly format?: Format;
}

/** Throws unless the options change something. */
async function changesOf(
  { dir, cluster }: ClusterFolder,
  options: UpgradeOptions,
): Promise<Changes> {
  const { machine: path, format = formatOf(cluster) } = options;
  const keepsFormat = format === formatOf(cluster);
  if (path === undefined) {
    if (keepsFormat) throw new ConfigurationError(`the cluster is in format ${format} already`);
    return { format };
  }
  const identity = identityToPin(await loadMachine(resolve(path)), format);
  const { name, version } = identity;
  if (keepsFormat && name === cluster.machine.name && version === cluster.machine.version) {
    throw new ConfigurationError(
      `the cluster already runs ${JSON.stringify(name)} version ${version}: raise the version in ${path}`,
    );
  }
  return { format, machine: { ...identity, file: relative(dir, path) } };
}

/**
 * Moves a stopped cluster to another machine or format. Replicas must all change at one point in
 * the order of commands, and the backup is that point.
 */
export async function upgradeCluster(
  given: ClusterFolder,
  backup: Backup,
  options: UpgradeOptions,
): Promise<NewCluster> {
  const folder = reconcile(given, backup);
  const { dir, cluster } = folder;
  const changes = await changesOf(folder, options);
  if (!isOwnBackup(cluster, backup)) {
    throw new ConfigurationError(`${backup.path} is a backup of another cluster: take a fresh one`);
  }
  if (backup.stable.checkpoint.epoch < cluster.genesisEpoch) {
    throw new ConfigurationError(
      `${backup.path} is from before generation ${generationOf(cluster)} began: take a fresh backup`,
    );
  }
  for (const replica of localReplicas(folder)) {
    const data = replicaDataPath(dir, replica);
    if (!existsSync(data)) continue;
    const store = await openStore(data, { clusterId: permanentIdOf(cluster), replica });
    try {
      if (!hasLaterWrites(store, cluster, backup)) continue;
    } finally {
      await store.close();
    }
    throw new ConfigurationError(
      `replica ${replica} has writes that came after ${backup.path}: stop the clients, start the replicas, and take a fresh backup`,
    );
  }
  return startNewCluster(folder, backup, { ...changes, earlier: identitiesOf(folder) });
}
