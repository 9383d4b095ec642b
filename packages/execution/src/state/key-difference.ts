import type { Part } from './parts';
import { EMPTY_LEAF, EMPTY_STATE_HASH, NIBBLES, childCount, childHash } from './trie-node';
import { isLeaf, keysOfLeaf, splitLeaf } from './trie-node';

/** A key that one state has and the other lacks, and whether it is the later that has it. */
export type KeyChange = readonly [key: string, exists: boolean];

type Read = (part: Part) => Buffer;
/** A stored node's hash, or the node itself. */
type Subtree = string | Buffer;

/** A leaf is split, so that it can be compared with a branch. */
function subtreesOf(node: Buffer, depth: number): Subtree[] {
  if (isLeaf(node)) return splitLeaf(node, depth);
  return [...NIBBLES].map((_, at) => (childCount(node, at) > 0 ? childHash(node, at) : EMPTY_LEAF));
}

function* compare(place: string, from: Subtree, to: Subtree, read: Read): Generator<KeyChange[]> {
  if (from === to) return;
  const open = (tree: Subtree): Buffer =>
    typeof tree === 'string' ? read({ place, hash: tree }) : tree;
  const [old, next] = [open(from), open(to)];
  if (isLeaf(old) && isLeaf(next)) {
    const gone = new Set(keysOfLeaf(old));
    const created = keysOfLeaf(next).filter((key) => !gone.delete(key));
    return yield [...created, ...gone].map((key) => [key, !gone.has(key)]);
  }
  const [olds, nexts] = [subtreesOf(old, place.length), subtreesOf(next, place.length)];
  for (const [at, subtree] of olds.entries()) {
    yield* compare(place + NIBBLES[at]!, subtree, nexts[at]!, read);
  }
}

/** The keys that came and went between two states, a leaf at a time. It reads only what differs. */
export function keyDifference(from: string, to: string, read: Read): Generator<KeyChange[]> {
  const rootOf = (hash: string): Subtree => (hash === EMPTY_STATE_HASH ? EMPTY_LEAF : hash);
  return compare('', rootOf(from), rootOf(to), read);
}
