import { clusterPath, readCluster, replaceJsonFile } from '@fastbft/files';
import type { ChangeFile, ClusterFolder } from '@fastbft/files';
import { ConfigurationError } from '@fastbft/wire';
import { clientUrl } from './address';
import { accountFileName } from './broker-config';
import { machineNameOf, proposedNameOf } from './bundled-files';
import { dismissClient, writeAccountLists, writeBundles } from './bundles';
import { bundlePath, meshPath, readMesh, siteIdsOf } from './mesh-file';
import type { Mesh } from './mesh-file';
import { joinerIdsOf, nextMesh, pendingChange, spareIdsOf } from './sites';
import type { SiteChanges } from './sites';

export interface UpdateOptions extends SiteChanges {
  readonly dir: string;
  readonly removeLogin?: string;
}

export interface MeshUpdate {
  readonly bundles: readonly string[];
  /** The files of a bundle that its host needs, and no others: it may have edited those. */
  readonly copy: readonly string[];
  /** The sites that the folder's proposal adds. Each needs the whole of its bundle. */
  readonly joiners: readonly { id: number; publicKey: string; natsUrl: string; bundle: string }[];
  /** The sites that are admitted, but are no members and are not joining. */
  readonly spare: readonly number[];
}

function filesToCopy(
  folder: ClusterFolder,
  { sharesBrokers }: Mesh,
  change: ChangeFile | undefined,
  { hosts, removeLogin, removeSite = [] }: UpdateOptions,
): string[] {
  const { cluster } = folder;
  const isMoved = hosts !== undefined;
  const hasOtherSites = removeSite.length + joinerIdsOf(folder, change).length > 0;
  const hasOtherLogins = hasOtherSites || removeLogin !== undefined;
  const hasOtherCluster = isMoved || removeSite.length > 0;
  return [
    !sharesBrokers && 'broker/certificate.pem',
    !sharesBrokers && (isMoved || hasOtherSites) && 'broker/nats-server.conf',
    (sharesBrokers || hasOtherLogins) && `broker/${accountFileName(cluster.name)}`,
    hasOtherCluster && 'cluster.json',
    hasOtherCluster && cluster.start && machineNameOf(folder),
    change && 'change.json',
    change && proposedNameOf(folder, change),
  ].filter((file) => typeof file === 'string');
}

/** Addresses are no part of the cluster's id, so its data stays valid. */
function withAddresses(folder: ClusterFolder, { sites }: Mesh, isMoved: boolean): ClusterFolder {
  const { dir, file } = folder;
  if (!isMoved && file.replicas.every(({ natsUrl }) => natsUrl)) return folder;
  const replicas = file.replicas.map((entry) => {
    const { address } = sites.find(({ operator }) => operator.id === entry.id)!;
    return { ...entry, natsUrl: (!isMoved && entry.natsUrl) || clientUrl(address) };
  });
  replaceJsonFile(clusterPath(dir), { ...file, replicas });
  return readCluster(dir);
}

/** Brings every bundle in line with the folder's cluster.json and change.json. It checks first. */
export async function updateMesh(options: UpdateOptions): Promise<MeshUpdate> {
  const { hosts, removeLogin } = options;
  const found = readCluster(options.dir);
  const { dir } = found;
  const earlier = readMesh(dir);
  if (!found.file.tls) {
    throw new ConfigurationError(`${meshPath(dir)} was not made for ${clusterPath(dir)}`);
  }
  const change = pendingChange(found);
  const mesh = nextMesh(found, earlier, change, options);
  if (removeLogin !== undefined && !dismissClient(found, removeLogin)) {
    throw new ConfigurationError(`the brokers have no login for the client "${removeLogin}"`);
  }

  const joinerIds = joinerIdsOf(found, change);
  replaceJsonFile(meshPath(dir), mesh);
  const folder = withAddresses(found, mesh, hosts !== undefined);
  await writeBundles(folder, change);
  if (!mesh.sharesBrokers) writeAccountLists(folder, joinerIds);
  return {
    bundles: siteIdsOf(mesh).map((id) => bundlePath(dir, id)),
    copy: filesToCopy(folder, mesh, change, options),
    joiners: mesh.sites
      .filter(({ operator }) => joinerIds.includes(operator.id))
      .map(({ address, operator: { id, publicKey } }) => ({
        id,
        publicKey,
        natsUrl: clientUrl(address),
        bundle: bundlePath(dir, id),
      })),
    spare: spareIdsOf(folder, mesh, change),
  };
}
