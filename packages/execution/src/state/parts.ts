import { DamagedRecordError } from '@fastbft/actors';
import type { StateReader } from '@fastbft/actors';
import { asBuffer, digestOf, hexDigestOf } from '@fastbft/wire';
import { EMPTY_STATE_HASH, HASH_BYTES, HEADER_BYTES, MAX_DEPTH, NIBBLES } from './trie-node';
import { childCount, childHash, entryEnd, entryKey, entryValue } from './trie-node';
import { entryPosition, isApart, isLeaf } from './trie-node';

/**
 * A checkpoint is stored, checked, sent and backed up as parts, each of which holds the hashes of
 * the parts under it. The place says what a part is:
 *
 * - up to 12 hex digits: the trie's node at that path;
 * - 64 hex digits: the long value of the key with that SHA-256;
 * - `h`: the list of the history's chunks, which are at `h` and four hex digits.
 *
 * So a part's place starts with its parent's, and parents sort before their children.
 */
export interface Part {
  readonly place: string;
  readonly hash: string;
}

/** All that is needed to check a state. A cluster's genesis has no history. */
export interface Roots {
  readonly stateHash: string;
  readonly historyHash?: string;
}

export const HISTORY_PLACE = 'h';
export const TRIE_PREFIX = 'trie/';
export const HISTORY_PREFIX = 'history/';

export const isHistoryPlace = (place: string): boolean => place.startsWith(HISTORY_PLACE);
export const chunkPlace = (index: number): string =>
  HISTORY_PLACE + index.toString(16).padStart(4, '0');

/** How messages name a part. */
export const nameOf = ({ place, hash }: Part): string => `${place}.${hash}`;

export function partNamed(name: string): Part {
  const dot = name.indexOf('.');
  return { place: name.slice(0, dot), hash: name.slice(dot + 1) };
}

/** The start of the record keys of every version of the part at this place. */
export const placePrefix = (place: string): string =>
  `${isHistoryPlace(place) ? HISTORY_PREFIX : TRIE_PREFIX}${place}.`;
/** The hash is in the key so that a transfer can put a new checkpoint beside the old one. */
export const recordKey = ({ place, hash }: Part): string => placePrefix(place) + hash;
export const partOfRecord = (key: string): Part => partNamed(key.slice(key.indexOf('/') + 1));

export function rootParts({ stateHash, historyHash }: Roots): Part[] {
  const parts = stateHash === EMPTY_STATE_HASH ? [] : [{ place: '', hash: stateHash }];
  if (historyHash !== undefined) parts.push({ place: HISTORY_PLACE, hash: historyHash });
  return parts;
}

/** The value of a leaf's entry that is stored apart. */
export const valuePart = (leaf: Buffer, at: number): Part => ({
  place: hexDigestOf(entryKey(leaf, at)),
  hash: entryValue(leaf, at).toString('base64url'),
});

export function holdsValue(leaf: Buffer, { place, hash }: Part): boolean {
  const position = parseInt(place.slice(0, MAX_DEPTH), 16);
  for (let at = HEADER_BYTES; at < leaf.length; at = entryEnd(leaf, at)) {
    if (entryPosition(leaf, at) !== position || !isApart(leaf, at)) continue;
    const value = valuePart(leaf, at);
    if (value.place === place && value.hash === hash) return true;
  }
  return false;
}

/** The parts that a verified part names, in order of place. */
export function childrenOf(place: string, bytes: Buffer): Part[] {
  const children: Part[] = [];
  if (place === HISTORY_PLACE) {
    for (let at = 0; at < bytes.length; at += HASH_BYTES) {
      const hash = bytes.toString('base64url', at, at + HASH_BYTES);
      children.push({ place: chunkPlace(children.length), hash });
    }
  } else if (isHistoryPlace(place) || place.length > MAX_DEPTH) {
    return children;
  } else if (isLeaf(bytes)) {
    for (let at = HEADER_BYTES; at < bytes.length; at = entryEnd(bytes, at)) {
      if (isApart(bytes, at)) children.push(valuePart(bytes, at));
    }
    children.sort((a, b) => (a.place < b.place ? -1 : 1));
  } else {
    for (let nibble = 0; nibble < NIBBLES.length; nibble++) {
      if (childCount(bytes, nibble) === 0) continue;
      children.push({ place: place + NIBBLES[nibble]!, hash: childHash(bytes, nibble) });
    }
  }
  return children;
}

/** The part, if the disk has it intact. */
export function readPart(reader: Pick<StateReader, 'get'>, part: Part): Buffer | undefined {
  try {
    const bytes = reader.get(recordKey(part));
    return bytes && digestOf(bytes) === part.hash ? asBuffer(bytes) : undefined;
  } catch (error) {
    if (error instanceof DamagedRecordError) return undefined;
    throw error;
  }
}

/** Reads these parts and all under them in order of place, leaving out the places before `from`. */
export function* walkParts(
  parts: readonly Part[],
  read: (part: Part) => Buffer,
  from = '',
): Generator<[Part, Buffer]> {
  for (const part of parts) {
    if (part.place < from && !from.startsWith(part.place)) continue;
    const bytes = read(part);
    if (part.place >= from) yield [part, bytes];
    yield* walkParts(childrenOf(part.place, bytes), read, from);
  }
}
