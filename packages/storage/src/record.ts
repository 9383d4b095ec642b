import { crc32 } from 'node:zlib';

/** LMDB has no checksums, so every value starts with a CRC-32 of a salt, its key and the rest. */
export const CHECKSUM_BYTES = 4;

export type RecordKey = string | number;

export function sealRecord(key: RecordKey, pieces: readonly Uint8Array[], salt: number): Buffer {
  let end = CHECKSUM_BYTES;
  const record = Buffer.allocUnsafe(pieces.reduce((sum, { length }) => sum + length, end));
  for (const piece of pieces) {
    record.set(piece, end);
    end += piece.length;
  }
  record.writeUInt32BE(crc32(record.subarray(CHECKSUM_BYTES), crc32(String(key), salt)));
  return record;
}

/** The record's content, or undefined if it fails its checksum. */
export function openRecord(key: RecordKey, record: Buffer, salt: number): Buffer | undefined {
  if (record.length < CHECKSUM_BYTES) return undefined;
  const content = record.subarray(CHECKSUM_BYTES);
  return record.readUInt32BE() === crc32(content, crc32(String(key), salt)) ? content : undefined;
}
