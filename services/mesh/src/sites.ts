import { existsSync } from 'node:fs';
import { changePath, clusterPath, readChange } from '@fastbft/files';
import type { ChangeFile, ClusterFolder } from '@fastbft/files';
import { ConfigurationError, generationOf, lineageOf, membersBeyond } from '@fastbft/wire';
import { ed25519, membersOf, successionFault } from '@fastbft/wire';
import type { Identity } from '@fastbft/wire';
import { parseHosts, portsOf } from './address';
import { siteOfJoiner } from './joiners';
import { siteIdsOf } from './mesh-file';
import type { Mesh, Site } from './mesh-file';
import { checkDistinct } from './operator';

export interface SiteChanges {
  /** New addresses for the members' brokers, in the order of their ids. */
  readonly hosts?: string;
  readonly removeSite?: readonly number[];
}

const idsOf = (identity: Identity): number[] => membersOf(identity).map(({ id }) => id);

/** The folder's proposal, unless its generation has been and gone. Throws if it will not do. */
export function pendingChange({ dir, cluster }: ClusterFolder): ChangeFile | undefined {
  if (!existsSync(changePath(dir))) return undefined;
  const change = readChange(dir);
  if (generationOf(change.identity) <= generationOf(cluster)) return undefined;
  const fault = successionFault(cluster, change.identity, ed25519);
  if (!fault) return change;
  throw new ConfigurationError(
    `${changePath(dir)} does not follow ${clusterPath(dir)}, which "fastbft status" brings up to date: ${fault}`,
  );
}

export const joinerIdsOf = ({ cluster }: ClusterFolder, change?: ChangeFile): number[] =>
  change ? membersBeyond(change.identity, cluster).map(({ id }) => id) : [];

/** The sites that the brokers still admit, though they are no members and are not joining. */
export function spareIdsOf(folder: ClusterFolder, mesh: Mesh, change?: ChangeFile): number[] {
  const needed = [...idsOf(folder.cluster), ...joinerIdsOf(folder, change)];
  return siteIdsOf(mesh).filter((id) => !needed.includes(id));
}

function remove(
  folder: ClusterFolder,
  sites: Map<number, Site>,
  id: number,
  change?: ChangeFile,
): void {
  const { dir, cluster } = folder;
  if (idsOf(cluster).includes(id)) {
    throw new ConfigurationError(
      `replica ${id} is a member by ${clusterPath(dir)}: apply a change that removes it, and run "fastbft status" in this folder`,
    );
  }
  const proposed = change && membersOf(change.identity).find((member) => member.id === id);
  if (proposed && proposed.publicKey === sites.get(id)?.operator.publicKey) {
    throw new ConfigurationError(`${changePath(dir)} adds replica ${id}: delete that file first`);
  }
  const wasMember = lineageOf(cluster).some((generation) => idsOf(generation).includes(id));
  if (sites.delete(id) || wasMember) return;
  throw new ConfigurationError(`the mesh has no site ${id}`);
}

function admit({ dir }: ClusterFolder, sites: Map<number, Site>, site: Site): void {
  const { id } = site.operator;
  const earlier = sites.get(id);
  if (earlier && JSON.stringify(earlier.operator) !== JSON.stringify(site.operator)) {
    throw new ConfigurationError(
      `${changePath(dir)} gives site ${id} other keys than the mesh has: if those never joined, add --remove-site ${id}`,
    );
  }
  sites.set(id, site);
}

function move({ cluster }: ClusterFolder, sites: Map<number, Site>, hosts: string): void {
  const addresses = parseHosts(hosts);
  if (addresses.length !== cluster.n) {
    throw new ConfigurationError(
      `--hosts names ${addresses.length} brokers, and the cluster has ${cluster.n} replicas: give one host for each`,
    );
  }
  for (const [index, id] of cluster.replicaIds.entries()) {
    sites.set(id, { ...sites.get(id)!, address: addresses[index]! });
  }
}

/** Only of those who stay, since a joiner may take over a leaver's address. */
function checkAddresses(sites: Map<number, Site>, staying: readonly number[]): void {
  const owners = new Map<string, number>();
  for (const id of staying) {
    for (const port of portsOf(sites.get(id)!.address)) {
      if (owners.has(port)) {
        throw new ConfigurationError(`sites ${owners.get(port)} and ${id} would both use ${port}`);
      }
      owners.set(port, id);
    }
  }
}

/**
 * The mesh with the proposal's joiners, and with these changes. No site goes unless it is named:
 * this folder's cluster.json may be behind, and no file says when a leaver has retired.
 */
export function nextMesh(
  folder: ClusterFolder,
  mesh: Mesh,
  change: ChangeFile | undefined,
  { hosts, removeSite = [] }: SiteChanges,
): Mesh {
  const { dir, cluster } = folder;
  const sites = new Map(mesh.sites.map((site) => [site.operator.id, site]));
  for (const id of new Set(removeSite)) remove(folder, sites, id, change);
  for (const id of joinerIdsOf(folder, change))
    admit(folder, sites, siteOfJoiner(dir, change!, id));
  const stranger = idsOf(cluster).find((id) => !sites.has(id));
  if (stranger !== undefined) {
    throw new ConfigurationError(
      `the mesh in ${dir} has no site for replica ${stranger}: use the folder in which "fastbft mesh" admitted it`,
    );
  }
  if (hosts !== undefined) move(folder, sites, hosts);
  checkAddresses(sites, idsOf(change?.identity ?? cluster));
  const all = [...sites.values()].sort((a, b) => a.operator.id - b.operator.id);
  const operators = all.map(({ operator }) => operator);
  checkDistinct(
    operators,
    operators.map(({ id }) => `site ${id}`),
  );
  return { ...mesh, sites: all };
}
