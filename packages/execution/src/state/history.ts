import type { HistoryEntry } from '@fastbft/consensus';
import { asBuffer, decodeTrusted, digestOf, encode, fromBase64 } from '@fastbft/wire';
import { NO_KEYS, keysIn } from '@fastbft/wire';
import type { Id } from '@fastbft/wire';
import { HISTORY_PLACE, childrenOf, chunkPlace } from './parts';
import type { Part } from './parts';
import type { StoredPart } from './trie-update';

/** A chunk ends with the command that takes it past this, so it fits in one message. */
const CHUNK_CHARACTERS = 64 * 1024;

type Keys = readonly string[];
/** The adds are left out if there are none, as in format 1. */
type Row = readonly [id: Id, reads: Keys, writes: Keys, adds?: Keys];

export interface EncodedHistory {
  readonly historyHash: string;
  readonly parts: readonly StoredPart[];
}

const partOf = (place: string, bytes: Buffer): StoredPart => ({
  place,
  hash: digestOf(bytes),
  bytes,
});

/** Encodes a history that is in its canonical order. It yields after each chunk. */
export function* encodeHistory(history: readonly HistoryEntry[]): Generator<void, EncodedHistory> {
  const chunks: StoredPart[] = [];
  let rows: Row[] = [];
  let characters = 0;
  for (const [index, entry] of history.entries()) {
    const { id, reads, writes, adds } = entry;
    rows.push(adds.length > 0 ? [id, reads, writes, adds] : [id, reads, writes]);
    characters += id.length;
    for (const key of keysIn(entry)) characters += key.length + 1;
    const isLast = index === history.length - 1;
    if (characters < CHUNK_CHARACTERS && !isLast) continue;
    chunks.push(partOf(chunkPlace(chunks.length), asBuffer(encode(rows))));
    rows = [];
    characters = 0;
    if (!isLast) yield;
  }
  const list = partOf(HISTORY_PLACE, Buffer.concat(chunks.map(({ hash }) => fromBase64(hash))));
  return { historyHash: list.hash, parts: [list, ...chunks] };
}

/** The parts of a stored history, and its entries. `read` must check each part's hash. */
export function readHistory(
  historyHash: string,
  read: (part: Part) => Buffer,
): { parts: Part[]; entries: HistoryEntry[] } {
  const list = { place: HISTORY_PLACE, hash: historyHash };
  const chunks = childrenOf(HISTORY_PLACE, read(list));
  const rows = chunks.flatMap((chunk) => decodeTrusted(read(chunk)) as Row[]);
  const entries = rows.map(([id, reads, writes, adds = NO_KEYS]) => ({ id, reads, writes, adds }));
  return { parts: [list, ...chunks], entries };
}
