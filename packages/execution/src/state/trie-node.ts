import { binaryDigestOf, digestOf } from '@fastbft/wire';

/**
 * The state is a 16-ary trie over each key's position, the first 48 bits of its SHA-256.
 *
 * leaf   = 0, count: u32, then its entries in order of position and key
 * entry  = position: u48, key length: u16, value length: u16, key, value
 * branch = 1, count: u32, then for each of 16 children, count: u32 and hash
 *
 * A subtree is a leaf exactly if it has few enough keys, so one state has one tree, whatever the
 * order of the writes that made it.
 */
export const FANOUT = 16;
export const MAX_LEAF_KEYS = 48;
/** A leaf at this depth never splits. Each further key there takes 2^48 hashes to find. */
export const MAX_DEPTH = 12;
/** A longer value is stored apart and its entry holds its hash, so a neighbour's write spares it. */
export const MAX_INLINE_BYTES = 256;
export const HEADER_BYTES = 5;
export const ENTRY_HEADER_BYTES = 10;
export const HASH_BYTES = 32;
export const NIBBLES = '0123456789abcdef';

const LEAF = 0;
const BRANCH = 1;
const APART = 0xffff;
const CHILD_BYTES = 4 + HASH_BYTES;
const DIVISORS = Array.from({ length: MAX_DEPTH }, (_, depth) => 16 ** (MAX_DEPTH - 1 - depth));

export const EMPTY_LEAF: Buffer = Buffer.alloc(HEADER_BYTES);
/** The hash of a state with no keys, whose root is never stored. */
export const EMPTY_STATE_HASH = digestOf(EMPTY_LEAF);

export function positionOf(key: string): number {
  const digest = binaryDigestOf(key);
  let position = 0;
  for (let at = 0; at < MAX_DEPTH / 2; at++) position = position * 256 + digest.charCodeAt(at);
  return position;
}

export const nibbleOf = (position: number, depth: number): number =>
  (position / DIVISORS[depth]!) & 15;

export const isLeaf = (node: Buffer): boolean => node[0] === LEAF;
/** How many keys are in and under the node. */
export const keyCount = (node: Buffer): number => node.readUInt32BE(1);

export function leafOf(entries: readonly Uint8Array[], count: number): Buffer {
  const leaf = Buffer.concat([EMPTY_LEAF, ...entries]);
  leaf.writeUInt32BE(count, 1);
  return leaf;
}

export function emptyBranch(): Buffer {
  const branch = Buffer.allocUnsafe(HEADER_BYTES + FANOUT * CHILD_BYTES).fill(0);
  branch[0] = BRANCH;
  return branch;
}

const childAt = (nibble: number): number => HEADER_BYTES + nibble * CHILD_BYTES;

export const childCount = (branch: Buffer, nibble: number): number =>
  branch.readUInt32BE(childAt(nibble));
export const childHash = (branch: Buffer, nibble: number): string =>
  branch.toString('base64url', childAt(nibble) + 4, childAt(nibble + 1));

/** Also keeps the branch's own count. A child with no keys has no hash. */
export function setChild(branch: Buffer, nibble: number, count: number, hash?: string): void {
  const at = childAt(nibble);
  branch.writeUInt32BE(keyCount(branch) - childCount(branch, nibble) + count, 1);
  branch.writeUInt32BE(count, at);
  if (hash) branch.write(hash, at + 4, 'base64url');
  else branch.fill(0, at + 4, at + CHILD_BYTES);
}

// An entry is named by its offset in its leaf, so that reading one allocates nothing.
const uint16 = (leaf: Buffer, at: number): number => (leaf[at]! << 8) | leaf[at + 1]!;
const valueStart = (leaf: Buffer, at: number): number =>
  at + ENTRY_HEADER_BYTES + uint16(leaf, at + 6);

export const entryPosition = (leaf: Buffer, at: number): number =>
  (uint16(leaf, at) * 0x10000 + uint16(leaf, at + 2)) * 0x10000 + uint16(leaf, at + 4);
export const isApart = (leaf: Buffer, at: number): boolean => uint16(leaf, at + 8) === APART;
export const entryEnd = (leaf: Buffer, at: number): number =>
  valueStart(leaf, at) + (isApart(leaf, at) ? HASH_BYTES : uint16(leaf, at + 8));
export const entryKey = (leaf: Buffer, at: number): string =>
  leaf.toString('utf8', at + ENTRY_HEADER_BYTES, valueStart(leaf, at));
/** The value, or its hash if it is stored apart. */
export const entryValue = (leaf: Buffer, at: number): Buffer =>
  leaf.subarray(valueStart(leaf, at), entryEnd(leaf, at));

export function keysOfLeaf(leaf: Buffer): string[] {
  const keys: string[] = [];
  for (let at = HEADER_BYTES; at < leaf.length; at = entryEnd(leaf, at)) {
    keys.push(entryKey(leaf, at));
  }
  return keys;
}

export function findEntry(leaf: Buffer, position: number, key: string): number | undefined {
  for (let at = HEADER_BYTES; at < leaf.length; at = entryEnd(leaf, at)) {
    const found = entryPosition(leaf, at);
    if (found > position) break;
    if (found === position && entryKey(leaf, at) === key) return at;
  }
  return undefined;
}

/** Writes an entry and returns its end. A string is the hash of a value that is stored apart. */
export function writeEntry(
  leaf: Buffer,
  at: number,
  position: number,
  key: string,
  value: Uint8Array | string,
): number {
  leaf.writeUInt16BE(Math.floor(position / 2 ** 32), at);
  leaf.writeUInt32BE(position >>> 0, at + 2);
  const keyBytes = leaf.write(key, at + ENTRY_HEADER_BYTES);
  const start = at + ENTRY_HEADER_BYTES + keyBytes;
  leaf.writeUInt16BE(keyBytes, at + 6);
  leaf.writeUInt16BE(typeof value === 'string' ? APART : value.length, at + 8);
  if (typeof value === 'string') return start + leaf.write(value, start, 'base64url');
  leaf.set(value, start);
  return start + value.length;
}

/** The leaves that a branch at this depth would have in the leaf's stead. */
export function splitLeaf(leaf: Buffer, depth: number): Buffer[] {
  let at = HEADER_BYTES;
  return Array.from({ length: FANOUT }, (_, nibble) => {
    const start = at;
    let count = 0;
    for (; at < leaf.length && nibbleOf(entryPosition(leaf, at), depth) === nibble; count++) {
      at = entryEnd(leaf, at);
    }
    return count === 0 ? EMPTY_LEAF : leafOf([leaf.subarray(start, at)], count);
  });
}
