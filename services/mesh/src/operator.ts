import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { initReplica } from '@fastbft/cluster';
import { clusterPath, generateKey, readCluster, readJsonFile } from '@fastbft/files';
import { replicaKeyPath, writeJsonFile } from '@fastbft/files';
import type { KeyFile } from '@fastbft/files';
import { workerSecretOf } from '@fastbft/machine';
import { nkeyOf } from '@fastbft/nats';
import {
  ConfigurationError,
  FILE_VERSION,
  LIMITS,
  digestSchema,
  fromBase64,
  nextIdOf,
  versionSchema,
} from '@fastbft/wire';
import { fromPublic } from 'nkeys.js';
import { z } from 'zod';
import { generateTlsKey, isTlsPublicKey } from './certificates';
import { writeSecret } from './text-files';

function isUserNkey(text: string): boolean {
  try {
    return /^U[A-Z2-7]{55}$/.test(text) && fromPublic(text).getPublicKey() === text;
  } catch {
    return false;
  }
}

export const nkeySchema = z.string().refine(isUserNkey, 'must be the public NKey of a user');

/** All that an operator shares. None of it is secret. */
export const operatorSchema = z.strictObject({
  version: versionSchema,
  id: z.int().min(0).max(LIMITS.replicaId),
  publicKey: digestSchema,
  nkey: nkeySchema,
  workerNkey: nkeySchema,
  tlsPublicKey: z.string().refine(isTlsPublicKey, 'must be a P-256 public key'),
});
export type Operator = z.infer<typeof operatorSchema>;

export const operatorPath = (dir: string, id: number): string => join(dir, `operator-${id}.json`);
export const brokerKeyPath = (dir: string): string => join(dir, 'broker', 'key.pem');

/** No two sites share a TLS key, so in a folder that has a broker the next gets a place of its own. */
export const newBrokerKeyPath = (dir: string, id: number): string =>
  existsSync(brokerKeyPath(dir)) ? join(dir, `broker-${id}`, 'key.pem') : brokerKeyPath(dir);

/** One site's keys, before they are written. */
export interface SiteKeys {
  readonly operator: Operator;
  readonly key: KeyFile;
  /** A site that uses another's broker needs none. */
  readonly tlsKey?: string;
}

export function generateSiteKeys(id: number): SiteKeys {
  const key = generateKey();
  const tlsKey = generateTlsKey();
  const seed = fromBase64(key.seed);
  const operator: Operator = {
    version: FILE_VERSION,
    id,
    publicKey: key.publicKey,
    nkey: nkeyOf(seed),
    workerNkey: nkeyOf(workerSecretOf(seed)),
    tlsPublicKey: tlsKey.publicKey,
  };
  return { operator, key, tlsKey: tlsKey.privateKey };
}

function checkIdIsFree(dir: string, id: number): void {
  const paths = [
    dirname(replicaKeyPath(dir, id)),
    newBrokerKeyPath(dir, id),
    operatorPath(dir, id),
  ];
  const next = existsSync(clusterPath(dir)) ? nextIdOf(readCluster(dir).cluster) : 0;
  if (id < next) {
    throw new ConfigurationError(
      `${clusterPath(dir)} exists, and its cluster has used id ${id}: a new key needs a new id, and the next is ${next}`,
    );
  }
  const taken = paths.find((path) => existsSync(path));
  if (taken === undefined) return;
  throw new ConfigurationError(
    `${taken} exists already, and a key is never overwritten: choose another --id or --dir`,
  );
}

/** Writes a site's secrets and its empty data folder, and the public part beside them. */
export async function writeSiteKeys(dir: string, keys: SiteKeys): Promise<void> {
  const { id } = keys.operator;
  checkIdIsFree(dir, id);
  await initReplica(dir, id, keys.key);
  if (keys.tlsKey) writeSecret(newBrokerKeyPath(dir, id), keys.tlsKey);
  writeJsonFile(operatorPath(dir, id), keys.operator);
}

export const readOperator = (path: string): Operator =>
  readJsonFile(
    path,
    operatorSchema,
    'give the operator-<id>.json files that "fastbft keygen" wrote',
  );

/** Throws if one claims what is another's. `names` are theirs, for the message. */
export function checkDistinct(operators: readonly Operator[], names: readonly string[]): void {
  const owners = new Map<string, string>();
  operators.forEach(({ id, publicKey, nkey, workerNkey, tlsPublicKey }, index) => {
    const claims = { id, 'public key': publicKey, NKey: nkey, 'TLS key': tlsPublicKey };
    for (const [what, value] of [...Object.entries(claims), ['NKey', workerNkey]]) {
      const owner = owners.get(`${what} ${value}`);
      if (owner) throw new ConfigurationError(`${owner} and ${names[index]} have the same ${what}`);
      owners.set(`${what} ${value}`, names[index]!);
    }
  });
}

/** Reads the operators' public parts, given in any order, and returns them by id. */
export function readOperators(paths: readonly string[]): Operator[] {
  const operators = paths.map(readOperator);
  checkDistinct(operators, paths);
  operators.sort((a, b) => a.id - b.id);
  const missing = operators.findIndex(({ id }, index) => id !== index);
  if (missing < 0) return operators;
  throw new ConfigurationError(`--operators has no file for replica ${missing}: ids start at 0`);
}
