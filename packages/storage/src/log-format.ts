import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import type { LogRecord } from '@fastbft/actors';
import { ConfigurationError } from '@fastbft/wire';

/*
 * append = checksum: u32, mark: 8 bytes, version: u16, bytes: u32,
 *          sequence: u48, first: u48, highest tag: u32, trusted: u8,
 *          then for each record, length: u32 and bytes
 *
 * Every version must keep the first line, so that a newer append is told from a damaged one.
 */
const LOG_VERSION = 1;
const MARK_AT = 4;
const VERSION_AT = 12;
const BYTES_AT = 14;
const SEQUENCE_AT = 18;
const FIRST_AT = 24;
const TAG_AT = 30;
const TRUSTED_AT = 34;
const HEADER_BYTES = 35;
const LENGTH_BYTES = 4;

/** The last append's header describes the whole log. */
export interface Header {
  /** The size of the append, with this header. */
  readonly bytes: number;
  readonly sequence: number;
  /** The oldest append that must exist, so that a gap shows. */
  readonly first: number;
  /** The highest among its records. */
  readonly tag: number;
  readonly trusted: boolean;
}

export function headerFor(
  records: readonly LogRecord[],
  sequence: number,
  first: number,
  trusted: boolean,
): Header {
  let bytes = HEADER_BYTES;
  let tag = 0;
  for (const record of records) {
    bytes += LENGTH_BYTES + record.bytes.length;
    tag = Math.max(tag, record.tag);
  }
  return { bytes, sequence, first, tag, trusted };
}

export function* recordsOf(append: Buffer): Generator<Uint8Array> {
  for (let at = HEADER_BYTES; at < append.length;) {
    const start = at + LENGTH_BYTES;
    at = start + append.readUInt32BE(at);
    yield append.subarray(start, at);
  }
}

/**
 * The appends of one data folder. The mark and the checksum's salt come from the folder's random
 * id, so neither another folder's append nor bytes that a client chose can pass for one.
 */
export class LogFormat {
  private readonly mark: Buffer;
  private readonly salt: number;

  constructor(folderId: string) {
    const hash = createHash('sha256').update(folderId).digest();
    this.mark = hash.subarray(0, VERSION_AT - MARK_AT);
    this.salt = hash.readUInt32BE(this.mark.length);
  }

  encode(header: Header, records: readonly LogRecord[], into: Buffer): void {
    into.set(this.mark, MARK_AT);
    into.writeUInt16BE(LOG_VERSION, VERSION_AT);
    into.writeUInt32BE(header.bytes, BYTES_AT);
    into.writeUIntBE(header.sequence, SEQUENCE_AT, 6);
    into.writeUIntBE(header.first, FIRST_AT, 6);
    into.writeUInt32BE(header.tag, TAG_AT);
    into[TRUSTED_AT] = Number(header.trusted);
    let at = HEADER_BYTES;
    for (const { bytes } of records) {
      at = into.writeUInt32BE(bytes.length, at);
      into.set(bytes, at);
      at += bytes.length;
    }
    into.writeUInt32BE(this.checksumOf(into, at));
  }

  /** The header of the append that `content` starts with, if it is whole and this folder's. */
  check(content: Buffer, path: string): Header | undefined {
    if (content.length < HEADER_BYTES) return undefined;
    if (this.mark.compare(content, MARK_AT, VERSION_AT) !== 0) return undefined;
    const bytes = content.readUInt32BE(BYTES_AT);
    if (bytes < SEQUENCE_AT || bytes > content.length) return undefined;
    if (content.readUInt32BE() !== this.checksumOf(content, bytes)) return undefined;
    const version = content.readUInt16BE(VERSION_AT);
    if (version > LOG_VERSION) {
      throw new ConfigurationError(
        `${path} has format ${version}, and this fastbft reads ${LOG_VERSION}: upgrade fastbft`,
      );
    }
    return {
      bytes,
      sequence: content.readUIntBE(SEQUENCE_AT, 6),
      first: content.readUIntBE(FIRST_AT, 6),
      tag: content.readUInt32BE(TAG_AT),
      trusted: content[TRUSTED_AT] === 1,
    };
  }

  private checksumOf(append: Buffer, bytes: number): number {
    return crc32(append.subarray(MARK_AT, bytes), this.salt);
  }
}
