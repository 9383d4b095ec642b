import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { workerSecretOf } from '@fastbft/machine';
import type { WorkerGroup } from '@fastbft/machine';
import {
  ConfigurationError,
  FILE_VERSION,
  digestSchema,
  fromBase64,
  nameSchema,
  toBase64,
  versionSchema,
} from '@fastbft/wire';
import { z } from 'zod';
import { clusterPath } from './cluster-file';
import type { ClusterFolder } from './cluster-file';
import { readJsonFile, writeJsonFile } from './json-file';
import { listedKeyOf, readReplicaKey } from './key-file';

const workerFileSchema = z.strictObject({
  version: versionSchema,
  cluster: nameSchema,
  replica: z.int().min(0),
  /** The public key of the replica from whose secret key `secret` derives. */
  replicaKey: digestSchema,
  secret: digestSchema,
});

export const workerKeyPath = (dir: string, id: number): string =>
  join(dir, `replica-${id}`, 'worker.json');

/** What a replica shares with its workers, derived from the replica's own key. */
export function deriveWorkerGroup(folder: ClusterFolder, replica: number): WorkerGroup {
  const secret = workerSecretOf(fromBase64(readReplicaKey(folder, replica).seed));
  return { cluster: folder.cluster.name, replica, secret };
}

/** Prefers the worker's own file, so that its host need not hold the replica's key. */
export function readWorkerGroup(folder: ClusterFolder, id: number): WorkerGroup {
  const path = workerKeyPath(folder.dir, id);
  if (!existsSync(path)) return deriveWorkerGroup(folder, id);
  const { cluster, replica, replicaKey, secret } = readJsonFile(path, workerFileSchema);
  if (cluster !== folder.cluster.name || replica !== id || replicaKey !== listedKeyOf(folder, id)) {
    throw new ConfigurationError(
      `${path} is not for replica ${id} of ${clusterPath(folder.dir)}: remove it, and run "fastbft worker-key --id ${id}"`,
    );
  }
  return { cluster, replica, secret: fromBase64(secret) };
}

/** Writes the workers' key file unless it is there already, and returns its path. */
export function writeWorkerKey(folder: ClusterFolder, id: number): string {
  const path = workerKeyPath(folder.dir, id);
  const { cluster, replica, secret } = readWorkerGroup(folder, id);
  if (existsSync(path)) return path;
  const file: z.infer<typeof workerFileSchema> = {
    version: FILE_VERSION,
    cluster,
    replica,
    replicaKey: listedKeyOf(folder, id),
    secret: toBase64(secret),
  };
  writeJsonFile(path, file, { secret: true });
  return path;
}
