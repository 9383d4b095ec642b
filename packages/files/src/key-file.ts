import { existsSync } from 'node:fs';
import { join } from 'node:path';
import {
  ConfigurationError,
  FILE_VERSION,
  digestSchema,
  fromBase64,
  generateSeed,
  lineageOf,
  membersOf,
  signerFromSeed,
  toBase64,
  versionSchema,
} from '@fastbft/wire';
import type { Identity, Signer } from '@fastbft/wire';
import { z } from 'zod';
import { changePath, findChange } from './change-file';
import { clusterPath } from './cluster-file';
import type { ClusterFolder } from './cluster-file';
import { readJsonFile, writeJsonFile } from './json-file';

export const keyFileSchema = z.strictObject({
  version: versionSchema,
  publicKey: digestSchema,
  /** The secret. */
  seed: digestSchema,
});
export type KeyFile = z.infer<typeof keyFileSchema>;
export type LoadedKey = KeyFile & { readonly signer: Signer };

export const authorityPath = (dir: string): string => join(dir, 'authority.key');
export const replicaKeyPath = (dir: string, id: number): string =>
  join(dir, `replica-${id}`, 'key.json');
export const replicaDataPath = (dir: string, id: number): string =>
  join(dir, `replica-${id}`, 'data');

export function generateKey(): KeyFile {
  const seed = generateSeed();
  const publicKey = toBase64(signerFromSeed(seed).publicKey);
  return { version: FILE_VERSION, publicKey, seed: toBase64(seed) };
}

export const signerOf = ({ seed }: { readonly seed: string }): Signer =>
  signerFromSeed(fromBase64(seed));

/** The signer for a file's seed, provided that it fits the public key beside it. */
export function checkedSigner(seed: string, publicKey: string, path: string): Signer {
  const signer = signerOf({ seed });
  if (toBase64(signer.publicKey) === publicKey) return signer;
  throw new ConfigurationError(`${path} is damaged: its seed does not fit its public key`);
}

export function writeKey(path: string, key: KeyFile): void {
  writeJsonFile(path, key, { secret: true });
}

export function readKey(path: string, advice?: string): LoadedKey {
  const key = readJsonFile(path, keyFileSchema, advice);
  return { ...key, signer: checkedSigner(key.seed, key.publicKey, path) };
}

/** The key of a replica that is a member, has been one, or would join by the folder's change.json. */
export function listedKeyOf({ dir, cluster }: ClusterFolder, id: number): string {
  const listedIn = (identity: Identity): string | undefined =>
    membersOf(identity).find((member) => member.id === id)?.publicKey;
  const known = lineageOf(cluster).map(listedIn).find(Boolean);
  const proposal = known ? undefined : findChange(dir)?.identity;
  const key = known ?? (proposal && listedIn(proposal));
  if (key) return key;
  const ids = cluster.generation
    ? `are ${cluster.replicaIds.join(', ')}`
    : `go from 0 to ${cluster.n - 1}`;
  const advice = existsSync(replicaKeyPath(dir, id))
    ? `; to join, it needs a sound ${changePath(dir)} that adds it`
    : '';
  throw new ConfigurationError(`there is no replica ${id}: ids ${ids}${advice}`);
}

export function readReplicaKey(folder: ClusterFolder, id: number): LoadedKey {
  const { dir } = folder;
  const listed = listedKeyOf(folder, id);
  const path = replicaKeyPath(dir, id);
  const key = readKey(path, `put replica ${id}'s key there`);
  if (key.publicKey === listed) return key;
  throw new ConfigurationError(
    `${path} is not the key that ${clusterPath(dir)} lists for replica ${id}: use that replica's own key file`,
  );
}
