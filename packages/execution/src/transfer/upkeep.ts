import type { StateWrite } from '@fastbft/actors';
import { HISTORY_PREFIX, TRIE_PREFIX, partOfRecord, rootParts, walkParts } from '../state';
import type { Snapshot } from '../state';
import { stagedMark } from './staging';

const SWEPT_KEYS_PER_SLICE = 256;
const SCRUBBED_PARTS_PER_SLICE = 64;
const SCRUBBED_BYTES_PER_SLICE = 256 * 1024;

/**
 * Deletes what transfers left behind, a slice at each step. A slice's writes must be stored in
 * the step that yields them, before an install can bring one of those parts back into use.
 */
export function* sweep(snapshot: Snapshot): Generator<StateWrite[], void> {
  for (const prefix of [HISTORY_PREFIX, TRIE_PREFIX]) {
    let after: string | undefined;
    do {
      const keys = snapshot.reader.keys(prefix, SWEPT_KEYS_PER_SLICE, after);
      after = keys[SWEPT_KEYS_PER_SLICE - 1];
      yield keys.filter((key) => !snapshot.uses(partOfRecord(key))).map((key) => [key, null]);
    } while (after !== undefined);
  }
  yield [stagedMark(null)];
}

/**
 * Reads one slice of the checkpoint from disk, so that damage is found even where no command
 * looks. Returns the place to go on from, or undefined at the end.
 */
export function scrub(snapshot: Snapshot, from: string): string | undefined {
  let parts = 0;
  let bytes = 0;
  const walk = walkParts(rootParts(snapshot.target), (part) => snapshot.read(part), from);
  for (const [{ place }, { length }] of walk) {
    if (parts++ >= SCRUBBED_PARTS_PER_SLICE || bytes >= SCRUBBED_BYTES_PER_SLICE) return place;
    bytes += length;
  }
  return undefined;
}
