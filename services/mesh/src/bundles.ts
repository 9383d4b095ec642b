import { existsSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { clusterPath, readTextFile } from '@fastbft/files';
import type { ClusterFolder, CredentialFile } from '@fastbft/files';
import { nkeyOf } from '@fastbft/nats';
import { ConfigurationError, FILE_VERSION, fromBase64 } from '@fastbft/wire';
import { accountConfig, accountFileName, accountListConfig, serverConfig } from './broker-config';
import { issueCertificate } from './certificates';
import {
  bundlePath,
  loginPath,
  meshPath,
  readLogins,
  readMesh,
  tlsAuthorityPath,
} from './mesh-file';
import type { ClientLogin } from './mesh-file';
import { replaceFile, replaceJsonFile } from './text-files';

const brokerFile = (dir: string, id: number, name: string): string =>
  join(bundlePath(dir, id), 'broker', name);

function writeAccounts({ dir, cluster }: ClusterFolder): void {
  const mesh = readMesh(dir);
  const account = accountConfig(cluster.name, mesh, readLogins(dir));
  for (const id of cluster.replicaIds) {
    replaceFile(brokerFile(dir, id, accountFileName(cluster.name)), account);
  }
}

/** Writes every public file of every host's bundle, with new certificates. It touches no key. */
export async function writeBundles(folder: ClusterFolder): Promise<void> {
  const { dir, file, cluster } = folder;
  const mesh = readMesh(dir);
  if (!file.tls || mesh.sites.length !== cluster.n) {
    throw new ConfigurationError(`${meshPath(dir)} was not made for ${clusterPath(dir)}`);
  }
  writeAccounts(folder);
  // A bundle has its own copy of the machine, beside its cluster file.
  const machine = { ...file.machine, file: file.machine.file && basename(file.machine.file) };
  for (const id of cluster.replicaIds) {
    replaceJsonFile(clusterPath(bundlePath(dir, id)), { ...file, machine });
  }
  if (mesh.sharesBrokers) return;

  const authority = { certificate: file.tls.ca, privateKey: readTextFile(tlsAuthorityPath(dir)) };
  for (const [id, { address, operator }] of mesh.sites.entries()) {
    const broker = { name: `broker ${id}`, host: address.host, publicKey: operator.tlsPublicKey };
    replaceFile(brokerFile(dir, id, 'certificate.pem'), await issueCertificate(authority, broker));
    replaceFile(brokerFile(dir, id, 'ca.pem'), authority.certificate);
    replaceFile(brokerFile(dir, id, 'nats-server.conf'), serverConfig(cluster.name, mesh, id));
  }
}

/** Only for new bundles. From then on the file is its host's, and a fresh one could be copied over it. */
export function writeAccountLists({ dir, cluster }: ClusterFolder): void {
  for (const id of cluster.replicaIds) {
    replaceFile(brokerFile(dir, id, 'accounts.conf'), accountListConfig(cluster.name));
  }
}

/** The files of a bundle that its host needs after a change, and no others: it may have edited those. */
export function filesToCopy(
  { dir, cluster }: ClusterFolder,
  changed: { readonly hosts: boolean; readonly logins: boolean },
): string[] {
  const ownsBrokers = !readMesh(dir).sharesBrokers;
  return [
    ...(ownsBrokers ? ['broker/certificate.pem'] : []),
    ...(ownsBrokers && changed.hosts ? ['broker/nats-server.conf'] : []),
    ...(changed.logins || !ownsBrokers ? [`broker/${accountFileName(cluster.name)}`] : []),
    ...(changed.hosts ? ['cluster.json'] : []),
  ];
}

export const reloadAdvice = ({ dir, cluster }: ClusterFolder): string =>
  `Copy ${brokerFile(dir, 0, accountFileName(cluster.name))} to every broker's folder, and reload the brokers (SIGHUP).`;

/** Lets a new client log in to the brokers, if this folder describes a mesh. Returns what is left to do. */
export function admitClient(folder: ClusterFolder, file: CredentialFile): string | undefined {
  if (!existsSync(meshPath(folder.dir))) return undefined;
  const { name, role } = file.credential;
  const nkey = nkeyOf(fromBase64(file.seed));
  const login: ClientLogin = { version: FILE_VERSION, name, role, nkey };
  replaceJsonFile(loginPath(folder.dir, name), login);
  writeAccounts(folder);
  return reloadAdvice(folder);
}

/** Takes a client's login away. Returns what is left to do, or nothing if it had none here. */
export function dismissClient(folder: ClusterFolder, name: string): string | undefined {
  if (!existsSync(loginPath(folder.dir, name))) return undefined;
  rmSync(loginPath(folder.dir, name));
  writeAccounts(folder);
  return reloadAdvice(folder);
}
