import { NEWEST_FORMAT, generationOf, identityOf, identitySchema } from '@fastbft/wire';
import { lineageOf, membersOf } from '@fastbft/wire';
import type { Cluster } from '@fastbft/wire';
import { isMesh } from './brokers';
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

/** By replica id, the broker at its site. */
export type SiteUrls = ReadonlyMap<number, string>;

export const siteUrlsOf = ({ file }: ClusterFolder): SiteUrls =>
  new Map(file.replicas.flatMap(({ id, natsUrl }) => (natsUrl ? [[id, natsUrl]] : [])));

/** The folder with these brokers for the members that had none. */
export function withSiteUrls(folder: ClusterFolder, urls: SiteUrls): ClusterFolder {
  const { replicas } = folder.file;
  if (replicas.every(({ id, natsUrl }) => natsUrl ?? !urls.has(id))) return folder;
  const filled = replicas.map((entry) => ({
    ...entry,
    natsUrl: entry.natsUrl ?? urls.get(entry.id),
  }));
  return { ...folder, file: { ...folder.file, replicas: filled } };
}

const namesSites = (folder: ClusterFolder): boolean => siteUrlsOf(folder).size > 0;

/**
 * G7: brings cluster.json up to this generation, so that whoever reads it next need not trust the
 * keys of replicas that have left. It throws if the file cannot be written.
 */
export function keepCurrent(
  dir: string,
  cluster: Cluster,
  urls: SiteUrls = new Map(),
): ClusterFolder {
  // Read afresh, since its operator or another process may have changed it.
  const folder = readCluster(dir);
  const isBehind =
    generationOf(folder.cluster) < generationOf(cluster) &&
    lineageOf(cluster).some(({ id }) => id === folder.cluster.id);
  if (!isBehind && folder.cluster.id !== cluster.id) return folder;
  const next = withSiteUrls(isBehind ? folderIn(cluster, folder) : folder, urls);
  // Once every site has been replaced, the old brokers are the only way to learn of the new.
  if (next === folder || (isMesh(folder.file) && namesSites(folder) && !namesSites(next)))
    return folder;
  replaceJsonFile(clusterPath(dir), next.file);
  return next;
}
