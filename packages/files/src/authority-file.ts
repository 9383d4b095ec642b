import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { ConfigurationError, FILE_VERSION, authoritiesOf, authoritySchema } from '@fastbft/wire';
import { fromBase64, issuerOf, issuingKeysOf, namesUnder } from '@fastbft/wire';
import { prefixSchema, versionSchema } from '@fastbft/wire';
import type { Authority } from '@fastbft/wire';
import { clusterPath } from './cluster-file';
import type { ClusterFolder } from './cluster-file';
import { readJsonFile, writeJsonFile } from './json-file';
import { authorityPath, generateKey, readKey, writeKey } from './key-file';
import type { LoadedKey } from './key-file';

const publicHalfSchema = authoritySchema.extend({ version: versionSchema });

const authoritiesPath = (dir: string): string => join(dir, 'authorities');

export interface NewAuthority extends Authority {
  /** The secret's path. */
  readonly keyFile: string;
  /** The path of the public half, for `fastbft change propose`. */
  readonly file: string;
}

/** Makes a key for the names under a prefix. It counts for nothing until a change lists it. */
export function createAuthority(dir: string, prefix: string): NewAuthority {
  const fault = prefixSchema.safeParse(prefix).error?.issues[0]!.message;
  if (fault) throw new ConfigurationError(`the prefix ${JSON.stringify(prefix)} ${fault}`);
  const key = generateKey();
  const { publicKey } = key;
  const mark = Buffer.from(fromBase64(publicKey)).toString('hex', 0, 4);
  const stem = join(authoritiesPath(dir), prefix + mark);
  const [keyFile, file] = [`${stem}.key`, `${stem}.json`];
  writeKey(keyFile, key);
  writeJsonFile(file, { version: FILE_VERSION, prefix, publicKey });
  return { prefix, publicKey, keyFile, file };
}

export function readPublicAuthority(path: string): Authority {
  if (path.endsWith('.key')) {
    throw new ConfigurationError(`${path} is the secret half: give the .json file beside it`);
  }
  const advice = 'give the .json file that "fastbft authority-key" wrote';
  const { prefix, publicKey } = readJsonFile(path, publicHalfSchema, advice);
  return { prefix, publicKey };
}

function keyFilesIn(dir: string): string[] {
  const folder = authoritiesPath(dir);
  const names = existsSync(folder) ? readdirSync(folder).sort() : [];
  const made = names.filter((name) => name.endsWith('.key')).map((name) => join(folder, name));
  return [authorityPath(dir), ...made].filter((path) => existsSync(path));
}

/** Why no authority of this cluster could issue the name. */
export function unissuable({ cluster }: ClusterFolder, name: string): string | undefined {
  if (issuingKeysOf(name, cluster).length > 0) return undefined;
  const prefixes = new Set(authoritiesOf(cluster).map(({ prefix }) => `"${prefix}"`));
  return `no authority issues the name "${name}": a name must start with ${[...prefixes].join(' or ')}`;
}

/** The folder's newest key that may issue this name. Without a name, one for no listed prefix. */
export function readAuthority(folder: ClusterFolder, name = ''): LoadedKey {
  const { dir, cluster } = folder;
  const fault = unissuable(folder, name);
  if (fault) throw new ConfigurationError(fault);
  const paths = keyFilesIn(dir);
  const advice = "run this where the cluster's authority key is kept";
  if (paths.length === 0 && !cluster.authorities) paths.push(authorityPath(dir));
  const held = paths.map((path) => readKey(path, advice));
  for (const wanted of issuingKeysOf(name, cluster).reverse()) {
    const key = held.find(({ publicKey }) => publicKey === wanted);
    if (key) return key;
  }
  const issuer = issuerOf(name, cluster);
  throw new ConfigurationError(
    issuer === undefined
      ? `${paths[0]} is not the authority that ${clusterPath(dir)} names`
      : `"${name}" is among ${namesUnder(issuer)}, and ${dir} has no key that ${clusterPath(dir)} lists for those: run this where that authority's key is kept`,
  );
}
