import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { readTextFile, replaceFile, replaceJsonFile } from '@fastbft/files';
import type { ChangeFile, ClusterFolder, CredentialFile } from '@fastbft/files';
import { nkeyOf } from '@fastbft/nats';
import { FILE_VERSION, fromBase64 } from '@fastbft/wire';
import { accountConfig, accountFileName, accountListConfig, serverConfig } from './broker-config';
import { bundleChange, bundleCluster } from './bundled-files';
import { issueCertificate } from './certificates';
import {
  bundlePath,
  loginPath,
  meshPath,
  readLogins,
  readMesh,
  siteIdsOf,
  tlsAuthorityPath,
} from './mesh-file';
import type { ClientLogin } from './mesh-file';

const brokerFile = (dir: string, id: number, name: string): string =>
  join(bundlePath(dir, id), 'broker', name);

function writeAccounts({ dir, cluster }: ClusterFolder): void {
  const mesh = readMesh(dir);
  const account = accountConfig(cluster.name, mesh, readLogins(dir));
  for (const id of siteIdsOf(mesh)) {
    replaceFile(brokerFile(dir, id, accountFileName(cluster.name)), account);
  }
}

/** Writes every public file of every host's bundle, with new certificates. It touches no key. */
export async function writeBundles(folder: ClusterFolder, change?: ChangeFile): Promise<void> {
  const { dir, file, cluster } = folder;
  const mesh = readMesh(dir);
  writeAccounts(folder);
  for (const id of siteIdsOf(mesh)) {
    bundleCluster(folder, bundlePath(dir, id));
    if (change) bundleChange(folder, change, bundlePath(dir, id));
  }
  if (mesh.sharesBrokers) return;

  const authority = { certificate: file.tls!.ca, privateKey: readTextFile(tlsAuthorityPath(dir)) };
  for (const site of mesh.sites) {
    const { id, tlsPublicKey: publicKey } = site.operator;
    const broker = { name: `broker ${id}`, host: site.address.host, publicKey };
    replaceFile(brokerFile(dir, id, 'certificate.pem'), await issueCertificate(authority, broker));
    replaceFile(brokerFile(dir, id, 'ca.pem'), authority.certificate);
    replaceFile(brokerFile(dir, id, 'nats-server.conf'), serverConfig(cluster.name, mesh, site));
  }
}

/** Only for new bundles. From then on the file is its host's, and a fresh one could be copied over it. */
export function writeAccountLists({ dir, cluster }: ClusterFolder, ids: readonly number[]): void {
  for (const path of ids.map((id) => brokerFile(dir, id, 'accounts.conf'))) {
    if (!existsSync(path)) replaceFile(path, accountListConfig(cluster.name));
  }
}

export const reloadAdvice = ({ dir, cluster }: ClusterFolder): string =>
  `Copy ${brokerFile(dir, cluster.replicaIds[0]!, accountFileName(cluster.name))} to every broker's folder, and reload the brokers (SIGHUP).`;

/** Lets a new client log in to the brokers, if they are a mesh. Returns what is left to do. */
export function admitClient(folder: ClusterFolder, file: CredentialFile): string | undefined {
  const keepsMesh = existsSync(meshPath(folder.dir));
  if (!keepsMesh && !folder.file.tls) return undefined;
  const { name, role } = file.credential;
  const nkey = nkeyOf(fromBase64(file.seed));
  const login: ClientLogin = { version: FILE_VERSION, name, role, nkey };
  const path = loginPath(folder.dir, name);
  replaceJsonFile(path, login);
  if (!keepsMesh) {
    return `For a login to the brokers, send ${path}, which is public, to whoever runs "fastbft mesh". They put it in their own mesh/logins/, and run that.`;
  }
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
