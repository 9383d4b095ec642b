import { existsSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import {
  clusterOf,
  clusterPath,
  inFormat,
  keptClusterPath,
  machineAfterFormat1,
  replicaDataPath,
  replicaKeyPath,
  writeJsonFile,
} from '@fastbft/files';
import type { ClusterFile, ClusterFolder } from '@fastbft/files';
import { formatStore, lockFolder, openStore, syncFolder, writeDurably } from '@fastbft/storage';
import { ConfigurationError, formatField, formatOf, nextIdOf, permanentIdOf } from '@fastbft/wire';
import type { Cluster, Format } from '@fastbft/wire';
import { fileVersionOf, verifyBackup } from './backup-file';
import type { Backup } from './backup-file';
import { isOwnBackup, reconcile } from './kinship';
import { loadBackup } from './restore-replica';

export interface NewCluster {
  readonly cluster: Cluster;
  /** The replicas whose keys are in this folder. */
  readonly seeded: readonly number[];
  /** What the names of the old cluster file and data folders now have in them. */
  readonly keptAs: string;
}

/** What a new cluster has in place of the folder's own settings. */
export interface Changes {
  readonly machine?: ClusterFile['machine'];
  readonly format?: Format;
  /** Where the folder's own machine is, if not where cluster.json says. Only a new format reads it. */
  readonly machineFile?: string;
  readonly earlier?: ClusterFile['earlier'];
}

/** A state may hold what only its own format can read, so no cluster goes back to a lower one. */
function checkFormat(format: Format, { cluster }: ClusterFolder, backup: Backup): void {
  if (format < formatOf(cluster)) {
    throw new ConfigurationError(
      `the cluster is in format ${formatOf(cluster)}, and cannot move to a lower one: leave out --format`,
    );
  }
  const least = formatOf(backup.cluster);
  if (format < least) {
    throw new ConfigurationError(
      `${backup.path} is in format ${least}, and cannot start a cluster in a lower one: give --format ${least}`,
    );
  }
}

/** A machine reads what its own earlier generations stored, and nothing else. */
function checkMachine({ cluster }: ClusterFolder, backup: Backup): void {
  const [theirs, ours] = [backup.cluster, cluster].map(
    ({ machine }) => `${JSON.stringify(machine.name)} version ${machine.version}`,
  );
  if (theirs === ours || isOwnBackup(cluster, backup)) return;
  const advice = cluster.start
    ? 'restore it into a folder that "fastbft init" has made with the backup\'s machine'
    : "name the backup's machine there";
  throw new ConfigurationError(
    `${backup.path} holds the state of the machine ${theirs}, and cluster.json names ${ours}: ${advice}, and upgrade afterwards`,
  );
}

/** The folder's settings, as those of a generation 0. Each replica keeps its id, gaps and all. */
function asFirstGeneration({ file, cluster }: ClusterFolder, format: Format): ClusterFile {
  const nextId = nextIdOf(cluster);
  const ids = [...cluster.replicaIds];
  const first = {
    ...file,
    ...inFormat(format),
    generation: { number: 0, ids, nextId },
  } as ClusterFile;
  delete first.chain;
  if (nextId === cluster.n) delete first.generation;
  return {
    ...first,
    version: fileVersionOf({ ...formatField(format), generation: first.generation }),
  };
}

async function machineOf(
  folder: ClusterFolder,
  { machine, format, machineFile }: Changes,
): Promise<ClusterFile['machine']> {
  if (machine) return machine;
  if (format === undefined || format === formatOf(folder.cluster)) return folder.file.machine;
  return { ...folder.file.machine, ...(await machineAfterFormat1(folder, machineFile)) };
}

export const localReplicas = ({ dir, cluster }: ClusterFolder): number[] =>
  cluster.replicaIds.filter((id) => existsSync(replicaKeyPath(dir, id)));

async function seed(
  data: string,
  backup: Backup,
  cluster: Cluster,
  replica: number,
): Promise<void> {
  rmSync(data, { recursive: true, force: true });
  await formatStore(data);
  const store = await openStore(data, { clusterId: permanentIdOf(cluster), replica });
  await loadBackup(backup, cluster, store.state).finally(() => store.close());
}

/**
 * Makes the folder that of a new cluster, with the same keys and credentials, whose genesis is the
 * backup. The genesis is part of the id that every signature covers, so nothing that the old
 * cluster signed counts in the new, and its replicas can start with empty logs. The result depends
 * only on cluster.json, the backup and the changes, so every host arrives at the same cluster.
 */
export async function startNewCluster(
  given: ClusterFolder,
  backup: Backup,
  changes: Changes,
): Promise<NewCluster> {
  const folder = reconcile(given, backup);
  const { format = formatOf(folder.cluster) } = changes;
  checkMachine(folder, backup);
  checkFormat(format, folder, backup);
  const machine = await machineOf(folder, changes);
  const { dir } = folder;
  const { stateHash } = backup.stable.checkpoint;
  // A second restore from one backup must not bring back the id that the first one made.
  const epoch = Math.max(backup.stable.checkpoint.epoch, (folder.cluster.genesis?.epoch ?? 0) + 1);
  const file = { ...asFirstGeneration(folder, format), machine, genesis: { epoch, stateHash } };
  // Released code, which may have to read a file of version 1, would refuse the field.
  if (changes.earlier && file.version > 1) file.earlier = changes.earlier;
  const cluster = clusterOf(file);
  const keptAs = `before-${epoch}`;
  const keptFile = keptClusterPath(dir, epoch);
  const seeded = localReplicas(folder);
  const folders = seeded.map((id) => replicaDataPath(dir, id));
  const used = [keptFile, ...folders.map((data) => `${data}.${keptAs}`)].find(existsSync);
  if (used) {
    throw new ConfigurationError(
      `${used} shows that a cluster was started here from this checkpoint: take a fresh backup`,
    );
  }
  verifyBackup(backup);

  const unlocks = [];
  try {
    for (const data of folders.filter(existsSync)) unlocks.push(await lockFolder(data));
    for (const [at, id] of seeded.entries()) await seed(`${folders[at]}.new`, backup, cluster, id);
    const draft = `${clusterPath(dir)}.new`;
    rmSync(draft, { force: true });
    writeJsonFile(draft, file);

    // Up to here nothing has changed, and from here on there are only names to change.
    writeDurably(keptFile, readFileSync(clusterPath(dir)), statSync(clusterPath(dir)).mode);
    for (const data of folders) {
      if (existsSync(data)) renameSync(data, `${data}.${keptAs}`);
      renameSync(`${data}.new`, data);
      syncFolder(dirname(data));
    }
    renameSync(draft, clusterPath(dir));
    syncFolder(dir);
  } finally {
    for (const unlock of unlocks) await unlock();
  }
  return { cluster, seeded, keptAs };
}
