import { randomUUID } from 'node:crypto';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { ConfigurationError } from '@fastbft/wire';
import { z } from 'zod';
import { writeDurably } from './durable-files';

/** The version of the folder's layout and of its records' framing. */
const STORE_VERSION = 2;

const ownerSchema = z.strictObject({ clusterId: z.string(), replica: z.int() });
export type Owner = z.infer<typeof ownerSchema>;

const manifestSchema = z.strictObject({
  version: z.literal(STORE_VERSION),
  /** It marks the log's appends, so that no other folder's log passes for this one's. */
  id: z.string(),
  /** Null until the first start, since a key can be made before its cluster is. */
  owner: ownerSchema.nullable(),
  checksum: z.int(),
});
export type Manifest = Pick<z.infer<typeof manifestSchema>, 'id' | 'owner'>;

export const manifestPath = (dir: string): string => join(dir, 'store.json');
export const newManifest = (): Manifest => ({ id: randomUUID(), owner: null });

const checksumOf = ({ id, owner }: Manifest): number =>
  crc32(`${id} ${owner?.clusterId} ${owner?.replica}`);

/** Undefined if it is missing or damaged. */
export function readManifest(dir: string): Manifest | undefined {
  if (!existsSync(manifestPath(dir))) return undefined;
  const text = readFileSync(manifestPath(dir), 'utf8');
  let json: { version?: unknown } | null;
  try {
    json = JSON.parse(text) as typeof json;
  } catch {
    return undefined;
  }
  if (typeof json?.version === 'number' && json.version !== STORE_VERSION) {
    const advice =
      json.version > STORE_VERSION
        ? 'upgrade fastbft'
        : 'take a backup with the fastbft that wrote it, and restore that to an empty folder';
    throw new ConfigurationError(
      `${dir} has format ${json.version}, and this fastbft reads ${STORE_VERSION}: ${advice}`,
    );
  }
  const manifest = manifestSchema.safeParse(json).data;
  return manifest && manifest.checksum === checksumOf(manifest) ? manifest : undefined;
}

export function checkOwner(dir: string, { owner }: Manifest, expected: Owner): void {
  if (owner && owner.clusterId !== expected.clusterId) {
    throw new ConfigurationError(
      `${dir} holds the data of another cluster, or cluster.json has changed since its first ` +
        'start: put the old cluster.json back, or see "fastbft restore --help"',
    );
  }
  if (owner && owner.replica !== expected.replica) {
    throw new ConfigurationError(
      `${dir} holds the data of replica ${owner.replica}, not ${expected.replica}: ` +
        'give each replica its own folder',
    );
  }
}

/** Replaces the manifest in one step, and makes the names of all the folder's files durable. */
export function writeManifest(dir: string, { id, owner }: Manifest): void {
  const json = { version: STORE_VERSION, id, owner, checksum: checksumOf({ id, owner }) };
  writeDurably(manifestPath(dir), `${JSON.stringify(json, null, 2)}\n`);
}
