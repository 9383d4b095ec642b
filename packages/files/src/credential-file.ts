import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import {
  ConfigurationError,
  FILE_VERSION,
  credentialSchema,
  digestSchema,
  ed25519,
  isValidCredential,
  issueCredential,
  issuerOf,
  lineageOf,
  nameSchema,
  namesUnder,
  parseDocument,
  versionSchema,
} from '@fastbft/wire';
import type { Credential, Role, Signer } from '@fastbft/wire';
import { z } from 'zod';
import { unissuable } from './authority-file';
import type { ClusterFolder } from './cluster-file';
import { readJsonFile, writeJsonFile } from './json-file';
import { checkedSigner, generateKey } from './key-file';

/** The credential that `init` writes. */
export const DEFAULT_CLIENT = 'admin';

export const credentialFileSchema = z.strictObject({
  version: versionSchema,
  credential: credentialSchema,
  /** The secret. */
  seed: digestSchema,
});
export type CredentialFile = z.infer<typeof credentialFileSchema>;
export type LoadedCredential = CredentialFile & { readonly signer: Signer };

const isName = (text: string): boolean => nameSchema.safeParse(text).success;

export function checkClientName(name: string): string {
  if (isName(name)) return name;
  throw new ConfigurationError(
    `${JSON.stringify(name)} is not a client's name: use 1 to 64 letters, digits, "-" or "_"`,
  );
}

export const credentialPath = (dir: string, name: string): string =>
  join(dir, 'clients', `${checkClientName(name)}.json`);

/** Makes a new key, and has the authority vouch for it. */
export function createCredential(name: string, role: Role, authority: Signer): CredentialFile {
  const { publicKey, seed } = generateKey();
  const credential = issueCredential({ name: checkClientName(name), role, publicKey }, authority);
  return { version: FILE_VERSION, credential, seed };
}

/** Writes clients/<name>.json, and returns its path. Never overwrites. */
export function writeCredential(dir: string, file: CredentialFile): string {
  const path = credentialPath(dir, file.credential.name);
  writeJsonFile(path, file, { secret: true });
  return path;
}

/** The names of the credentials in the folder. */
export function listCredentials(dir: string): string[] {
  const folder = join(dir, 'clients');
  const files = existsSync(folder) ? readdirSync(folder) : [];
  const names = files.filter((file) => file.endsWith('.json')).map((file) => file.slice(0, -5));
  return names.filter(isName).sort();
}

/** A folder that was handed one credential needs no name for it. */
function defaultClient(dir: string): string {
  const [only, ...others] = listCredentials(dir);
  return only !== undefined && others.length === 0 ? only : DEFAULT_CLIENT;
}

/** Why the cluster does not take a credential, and what to do. */
export function credentialFault(folder: ClusterFolder, credential: Credential): string | undefined {
  const { cluster } = folder;
  if (isValidCredential(credential, cluster, ed25519)) return undefined;
  const { name } = credential;
  const issuer = issuerOf(name, cluster);
  const where = issuer === undefined ? '' : ` where the key for ${namesUnder(issuer)} is kept`;
  const advice = unissuable(folder, name) ?? `get one with "fastbft client add NAME"${where}`;
  const last = lineageOf(cluster).findLastIndex((each) =>
    isValidCredential(credential, each, ed25519),
  );
  return last >= 0
    ? `ended with generation ${last}, after which its authority could no longer issue that name; ${advice}`
    : `was not issued by the authority of cluster "${cluster.name}": it is from another cluster, or was altered, or its authority is newer than cluster.json; ${advice}`;
}

function vouchedFor(file: CredentialFile, folder: ClusterFolder, source: string): LoadedCredential {
  const fault = credentialFault(folder, file.credential);
  if (fault) throw new ConfigurationError(`${source} ${fault}`);
  return { ...file, signer: checkedSigner(file.seed, file.credential.publicKey, source) };
}

/** Takes a name under clients/, a file's path or its parsed content. Another cluster's is refused. */
export function readCredential(
  folder: ClusterFolder,
  source: string | CredentialFile = defaultClient(folder.dir),
): LoadedCredential {
  if (typeof source !== 'string') {
    const label = 'the credential';
    return vouchedFor(parseDocument(source, credentialFileSchema, label), folder, label);
  }
  const path = isName(source) ? credentialPath(folder.dir, source) : source;
  const advice = 'get a credential with "fastbft client add NAME", and name it with --credential';
  return vouchedFor(readJsonFile(path, credentialFileSchema, advice), folder, path);
}
