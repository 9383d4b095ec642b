import { crc32 } from 'node:zlib';

/** LMDB has no checksums, so every value starts with a CRC-32 of its key and the rest. */
export const CHECKSUM_BYTES = 4;

const SLAB_BYTES = 1024 * 1024;
const MAX_KEPT_SLABS = 16;

type Allocate = (bytes: number) => Buffer;

/**
 * Cuts one batch's records from large slabs, and uses the slabs again for the next batch. Fresh ones
 * would lie about as garbage, a checkpoint's worth each time, until the next full collection.
 */
export class Slabs {
  private readonly kept: Buffer[] = [];

  /** Overwrites the records of the batch before. */
  forBatch(): Allocate {
    let slab: Buffer = Buffer.alloc(0);
    let taken = 0;
    let used = 0;
    return (bytes) => {
      if (bytes > SLAB_BYTES) return Buffer.allocUnsafe(bytes);
      if (used + bytes > slab.length) {
        slab = this.kept[taken] ?? Buffer.allocUnsafe(SLAB_BYTES);
        if (taken < MAX_KEPT_SLABS) this.kept[taken++] = slab;
        used = 0;
      }
      return slab.subarray(used, (used += bytes));
    };
  }
}

export function sealRecord(key: string, content: Uint8Array, allocate: Allocate): Buffer {
  const record = allocate(CHECKSUM_BYTES + content.length);
  record.set(content, CHECKSUM_BYTES);
  record.writeUInt32BE(crc32(record.subarray(CHECKSUM_BYTES), crc32(key)));
  return record;
}

/** The record's content, or undefined if it fails its checksum. */
export function openRecord(key: string, record: Buffer): Buffer | undefined {
  if (record.length < CHECKSUM_BYTES) return undefined;
  const content = record.subarray(CHECKSUM_BYTES);
  return record.readUInt32BE() === crc32(content, crc32(key)) ? content : undefined;
}
