import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { rootParts, walkParts } from '@fastbft/execution';
import type { Part } from '@fastbft/execution';
import { chainOf, chainSchema, clusterAfter } from '@fastbft/files';
import {
  ConfigurationError,
  DEFAULT_DELTA_MS,
  NEWEST_FORMAT,
  Verifier,
  digestOf,
  ed25519,
  formatOf,
  formatSchema,
  fromBase64,
  identityOf,
  identitySchema,
  messageOf,
  openStable,
  parseDocument,
  toBase64,
} from '@fastbft/wire';
import type { Cluster, Format, Identity, StableCheckpoint } from '@fastbft/wire';
import { z } from 'zod';

/**
 * file  = "fastbft backup\n", a frame with the header as JSON, then a frame for each part
 * frame = length: u32, bytes
 *
 * Parts come in order of place and need no names: each one's hash is in a part before it, or in
 * the certificate. So a file is checked as it is read, in constant memory.
 */
const MAGIC = Buffer.from('fastbft backup\n');
const LENGTH_BYTES = 4;
const MAX_FRAME_BYTES = 16 * 1024 * 1024;
const WRITE_BYTES = 1024 * 1024;

/** A release that knows no generations must say to upgrade, whatever the cluster's format. */
export const fileVersionOf = (identity: Pick<Identity, 'format' | 'generation'>): Format =>
  identity.generation ? NEWEST_FORMAT : formatOf(identity);

const headerSchema = z
  .strictObject({
    version: formatSchema,
    identity: identitySchema,
    certificate: z.array(z.string()),
    /** Left out in generation 0. */
    chain: chainSchema.optional(),
  })
  .refine(
    ({ version, identity }) => version === fileVersionOf(identity),
    "its version is not its cluster's format",
  );

/** A stable checkpoint, with the generation that signed it. */
export interface Certified {
  readonly cluster: Cluster;
  readonly stable: StableCheckpoint;
}

export interface Backup extends Certified {
  readonly path: string;
}

function frameOf(bytes: Uint8Array): Uint8Array[] {
  const length = Buffer.allocUnsafe(LENGTH_BYTES);
  length.writeUInt32BE(bytes.length);
  return [length, bytes];
}

/** Writes the file and syncs it. It holds all the state, so only its owner may read it. */
export async function writeBackup(
  { path, cluster, stable }: Backup,
  read: (part: Part) => Buffer,
): Promise<void> {
  const header = {
    version: fileVersionOf(cluster),
    identity: identityOf(cluster),
    certificate: stable.certificate.map(toBase64),
    ...(cluster.start && { chain: chainOf(cluster) }),
  };
  const file = await open(path, 'w', 0o600);
  try {
    let pieces = [MAGIC, ...frameOf(Buffer.from(JSON.stringify(header)))];
    let bytes = 0;
    for (const [, content] of walkParts(rootParts(stable.checkpoint), read)) {
      pieces.push(...frameOf(content));
      bytes += content.length;
      if (bytes < WRITE_BYTES) continue;
      await file.writeFile(Buffer.concat(pieces));
      pieces = [];
      bytes = 0;
    }
    await file.writeFile(Buffer.concat(pieces));
    await file.sync();
  } finally {
    await file.close();
  }
}

class FrameReader {
  private readonly descriptor: number;
  private readonly size: number;
  private offset = 0;

  constructor(private readonly path: string) {
    try {
      this.descriptor = openSync(path, 'r');
    } catch (error) {
      throw new ConfigurationError(`cannot read the backup: ${messageOf(error)}`);
    }
    const stats = fstatSync(this.descriptor);
    this.size = stats.size;
    if (stats.isFile() && this.size >= MAGIC.length && this.take(MAGIC.length).equals(MAGIC))
      return;
    this.close();
    throw new ConfigurationError(`${path} is not a fastbft backup`);
  }

  next(): Buffer {
    const length = this.take(LENGTH_BYTES).readUInt32BE();
    if (length > MAX_FRAME_BYTES) throw this.fault('a length is out of bounds');
    return this.take(length);
  }

  expectEnd(): void {
    if (this.offset < this.size) throw this.fault('it goes on after its last part');
  }

  fault(cause: string): Error {
    return new ConfigurationError(`${this.path} is damaged near byte ${this.offset}: ${cause}`);
  }

  close(): void {
    closeSync(this.descriptor);
  }

  private take(length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    const read = readSync(this.descriptor, bytes, 0, length, this.offset);
    this.offset += read;
    if (read < length) throw this.fault('it is cut short');
    return bytes;
  }
}

/** Reads the header, checks its chain, and that a quorum of the last generation signed the checkpoint. */
export function openBackup(path: string): Backup {
  const frames = new FrameReader(path);
  try {
    const text = frames.next().toString();
    let json: unknown;
    try {
      json = JSON.parse(text);
    } catch {
      throw frames.fault('its header is not JSON');
    }
    const { identity, certificate, chain } = parseDocument(json, headerSchema, path, NEWEST_FORMAT);
    let cluster: Cluster;
    try {
      cluster = clusterAfter(chain ?? [], identity, DEFAULT_DELTA_MS);
    } catch {
      throw frames.fault('its chain of generations does not hold');
    }
    const stable = openStable(certificate.map(fromBase64), new Verifier(cluster, ed25519));
    if (!stable) throw frames.fault("its checkpoint's signatures do not hold");
    return { path, cluster, stable };
  } finally {
    frames.close();
  }
}

/** Yields each part once its hash is checked, and throws unless the file holds exactly those. */
export function* partsOf({ path, stable }: Backup): Generator<[Part, Buffer]> {
  const frames = new FrameReader(path);
  try {
    frames.next();
    yield* walkParts(rootParts(stable.checkpoint), ({ hash }) => {
      const bytes = frames.next();
      if (digestOf(bytes) !== hash) throw frames.fault('a part does not match its hash');
      return bytes;
    });
    frames.expectEnd();
  } finally {
    frames.close();
  }
}

/** Checks the whole file, and returns the size of its parts. */
export function verifyBackup(backup: Backup): number {
  let bytes = 0;
  for (const [, { length }] of partsOf(backup)) bytes += length;
  return bytes;
}
