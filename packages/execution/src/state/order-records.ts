import type { StateReader, StateWrite } from '@fastbft/actors';
import { countSchema, decode, digestOf, encode } from '@fastbft/wire';
import type { Listable } from '@fastbft/wire';
import { z } from 'zod';
import { readUnlessDamaged } from './damage';

export const ORDER_PREFIX = 'order/';
export const ORDER_MARK_KEY = 'order';
/** It stands for the form of the records too. */
const VERSION = 1;

/** Base 64 with its digits in ASCII order, so that the text sorts as the bytes do. */
const DIGITS = Buffer.from('0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ_abcdefghijklmnopqrstuvwxyz~');
const VALUES = new Uint8Array(128);
DIGITS.forEach((digit, value) => (VALUES[digit] = value));
/** Both sort before every digit. */
const RECORD_END = '.';
const PAST_RECORD = '/';
const NOTHING = new Uint8Array();
/** About what a write costs beside its key, while it waits in memory. */
const WRITE_BYTES = 96;

/** Sorts just before the record of the key with these bytes. No record has this name. */
export function boundBefore(bytes: Uint8Array): string {
  const text = Buffer.allocUnsafe(ORDER_PREFIX.length + Math.ceil((bytes.length * 4) / 3));
  let end = text.write(ORDER_PREFIX, 'latin1');
  let held = 0;
  let bits = 0;
  for (const byte of bytes) {
    held = (held << 8) | byte;
    for (bits += 8; bits >= 6; bits -= 6) text[end++] = DIGITS[(held >> (bits - 6)) & 63]!;
  }
  if (bits > 0) text[end] = DIGITS[(held << (6 - bits)) & 63]!;
  return text.toString('latin1');
}

/** Sorts just after that record. */
export const boundAfter = (bytes: Uint8Array): string => boundBefore(bytes) + PAST_RECORD;

export function keyOfRecord(record: string): string {
  const bytes = Buffer.allocUnsafe(record.length);
  let end = 0;
  let held = 0;
  let bits = 0;
  for (let at = ORDER_PREFIX.length; at < record.length - RECORD_END.length; at++) {
    held = (held << 6) | VALUES[record.charCodeAt(at)]!;
    bits += 6;
    if (bits >= 8) bytes[end++] = held >> (bits -= 8);
  }
  return bytes.toString('utf8', 0, end);
}

/** A record's name says all, so it has no content. */
export const orderWrite = (key: string, exists: boolean): StateWrite => [
  boundBefore(Buffer.from(key)) + RECORD_END,
  exists ? NOTHING : null,
];

export const weightOf = ([record]: StateWrite): number => WRITE_BYTES + record.length;

const progressSchema = z.union([
  /** The records after this one may be left from another state. */
  z.tuple([z.literal('clearing'), z.string()]),
  /** Every record is right, and the keys from this position in the trie on, in hex, may lack theirs. */
  z.tuple([z.literal('filling'), z.string().regex(/^[0-9a-f]{1,12}$/)]),
  z.tuple([z.literal('whole')]),
]);
export type Progress = z.infer<typeof progressSchema>;

const markSchema = z.tuple([countSchema, z.string(), z.string(), progressSchema]);

/** The depth is left out, since the records do not depend on it. */
export const scopeOf = (listable: Listable | undefined): string =>
  digestOf(JSON.stringify(listable?.prefixes.toSorted() ?? []));

/** Goes in every batch that changes the records or the baseline. */
export const orderMark = (stateHash: string, scope: string, progress: Progress): StateWrite => [
  ORDER_MARK_KEY,
  encode([VERSION, stateHash, scope, progress]),
];

/** Undefined unless the mark is intact, of this version, and for this very state and scope. */
export function readProgress(
  reader: StateReader,
  stateHash: string,
  scope: string,
): Progress | undefined {
  const bytes = readUnlessDamaged(reader, ORDER_MARK_KEY);
  const mark = bytes && decode(bytes, markSchema);
  const isOwn = mark?.[0] === VERSION && mark[1] === stateHash && mark[2] === scope;
  return isOwn ? mark[3] : undefined;
}
