import { NEWEST_FORMAT, generationOf, identityOf, identitySchema } from '@fastbft/wire';
import { lineageOf, membersOf } from '@fastbft/wire';
import type { Cluster } from '@fastbft/wire';
import { chainOf } from './chain';
import { findChange } from './change-file';
import { clusterPath, readCluster } from './cluster-file';
import type { ClusterFile, ClusterFolder } from './cluster-file';
import { replaceJsonFile } from './json-file';

/** The folder as it is in a later generation. What no identity holds comes from its change.json. */
export function folderIn(cluster: Cluster, { dir, file }: ClusterFolder): ClusterFolder {
  const found = findChange(dir);
  const change = lineageOf(cluster).some(({ id }) => id === found?.id) ? found : undefined;
  const identity = identityOf(cluster);
  const local = Object.entries(file).filter(
    ([name]) => !(name in identitySchema.shape) && name !== 'chain',
  );
  const sites = [...file.replicas, ...(change?.joiners ?? [])];
  const isNewMachine = identity.machine.version !== file.machine.version;
  const machineFile = (isNewMachine && change?.machineFile) || file.machine.file;
  const next = {
    ...Object.fromEntries(local),
    version: NEWEST_FORMAT,
    ...identity,
    machine: { ...identity.machine, ...(machineFile && { file: machineFile }) },
    replicas: membersOf(identity).map((member) => {
      const natsUrl = sites.find(({ id }) => id === member.id)?.natsUrl;
      return { ...member, ...(natsUrl && { natsUrl }) };
    }),
    chain: chainOf(cluster),
  };
  return { dir, file: next as ClusterFile, cluster };
}

/**
 * G7: brings cluster.json up to this generation, so that whoever reads it next need not trust the
 * keys of replicas that have left. It throws if the file cannot be written.
 */
export function keepCurrent(dir: string, cluster: Cluster): ClusterFolder {
  // Read afresh, since its operator or another process may have changed it.
  const folder = readCluster(dir);
  const isBehind =
    generationOf(folder.cluster) < generationOf(cluster) &&
    lineageOf(cluster).some(({ id }) => id === folder.cluster.id);
  if (!isBehind) return folder;
  const next = folderIn(cluster, folder);
  replaceJsonFile(clusterPath(dir), next.file);
  return next;
}
