import { dirname, join } from 'node:path';
import { DEFAULT_NAME, initFromMembers, refuseToOverwrite } from '@fastbft/cluster';
import type { InitOptions } from '@fastbft/cluster';
import {
  DEFAULT_CLIENT,
  clusterPath,
  readCertificates,
  readCredential,
  replaceFile,
  writeJsonFile,
} from '@fastbft/files';
import type { ClusterFolder } from '@fastbft/files';
import { nkeyOf, nkeySeedOf } from '@fastbft/nats';
import { ConfigurationError, FILE_VERSION, generateSeed } from '@fastbft/wire';
import { clientUrl, parseHosts } from './address';
import { admitClient, writeAccountLists, writeBundles } from './bundles';
import { createCertificateAuthority } from './certificates';
import { bundlePath, meshPath, tlsAuthorityPath } from './mesh-file';
import type { Mesh } from './mesh-file';
import { generateSiteKeys, readOperators, writeSiteKeys } from './operator';
import { writeSecret } from './text-files';

export interface MeshOptions {
  /** Each replica's broker, in the order of their ids, with commas between. */
  readonly hosts?: string;
  /** The operators' public parts. Without them, every site's keys are made here. */
  readonly operators?: readonly string[];
  /** The brokers exist already, and this file holds the certificate that vouches for them. */
  readonly brokerCa?: string;
}

function checkCount(hosts: number, replicas: number | undefined, source: string): void {
  if (replicas === undefined || replicas === hosts) return;
  throw new ConfigurationError(
    `--hosts names ${hosts} brokers, and ${source} ${replicas} replicas: give one host for each`,
  );
}

/** Makes a cluster with one broker for each replica, and a bundle of files for each host. */
export async function initMesh(options: InitOptions & MeshOptions): Promise<ClusterFolder> {
  const { dir, hosts, brokerCa, name = DEFAULT_NAME } = options;
  if (hosts === undefined) {
    throw new ConfigurationError("give --hosts too: the address of each replica's broker");
  }
  if (options.natsUrl) throw new ConfigurationError('give --hosts or --nats-url, not both');
  const addresses = parseHosts(hosts);
  const ownKeys = options.operators ? [] : addresses.map((_, id) => generateSiteKeys(id));
  const operators = options.operators
    ? readOperators(options.operators)
    : ownKeys.map(({ operator }) => operator);
  checkCount(addresses.length, options.replicas, '--replicas');
  checkCount(addresses.length, operators.length, '--operators');
  const observerPath = join(dir, 'observer.nk');
  const caPath = join(dir, 'ca.pem');
  const folders = [dirname(meshPath(dir)), dirname(bundlePath(dir, 0))];
  refuseToOverwrite([clusterPath(dir), ...folders, observerPath, caPath]);

  const authority = brokerCa === undefined ? await createCertificateAuthority(name) : undefined;
  const ca = authority?.certificate ?? readCertificates(brokerCa!, '--broker-ca');
  const observer = generateSeed();
  const mesh: Mesh = {
    version: FILE_VERSION,
    sharesBrokers: !authority,
    observerNkey: nkeyOf(observer),
    sites: operators.map((operator, id) => ({ address: addresses[id]!, operator })),
  };
  const members = mesh.sites.map(({ address, operator }) => ({
    publicKey: operator.publicKey,
    natsUrl: clientUrl(address),
  }));
  const folder = await initFromMembers({ ...options, tls: { ca } }, members, async () => {
    writeJsonFile(meshPath(dir), mesh);
    if (authority) writeSecret(tlsAuthorityPath(dir), authority.privateKey);
    writeSecret(observerPath, `${nkeySeedOf(observer)}\n`);
    replaceFile(caPath, ca);
    for (const [id, keys] of ownKeys.entries()) {
      await writeSiteKeys(bundlePath(dir, id), { ...keys, tlsKey: authority && keys.tlsKey });
    }
  });
  admitClient(folder, readCredential(folder, DEFAULT_CLIENT));
  await writeBundles(folder);
  if (authority) writeAccountLists(folder, folder.cluster.replicaIds);
  return folder;
}
