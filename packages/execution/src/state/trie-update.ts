import { asBuffer, digestOf, hexDigestOf } from '@fastbft/wire';
import { recordKey, valuePart } from './parts';
import type { Part } from './parts';
import { EMPTY_LEAF, EMPTY_STATE_HASH, ENTRY_HEADER_BYTES, FANOUT } from './trie-node';
import { HEADER_BYTES, MAX_DEPTH, MAX_INLINE_BYTES } from './trie-node';
import { MAX_LEAF_KEYS, NIBBLES, childCount, childHash, emptyBranch } from './trie-node';
import { entryEnd, entryKey, entryPosition, isApart, isLeaf, keyCount } from './trie-node';
import { leafOf, nibbleOf, positionOf, setChild, splitLeaf, writeEntry } from './trie-node';

/** New values by key. Null deletes. */
export type Changes = ReadonlyMap<string, Uint8Array | null>;

export interface StoredPart extends Part {
  readonly bytes: Buffer;
}

/** What turns one stored tree into the next, by record key. */
export interface Difference {
  readonly added: Map<string, StoredPart>;
  readonly removed: Map<string, Part>;
}

interface Change {
  readonly position: number;
  readonly key: string;
  readonly value: Uint8Array | null;
}

/** Work is counted in units of about a microsecond. */
const SLICE_WORK = 2000;
const THIN_SLICE_WORK = 200;
const NODE_WORK = 10;
const BYTES_PER_WORK = 512;
/** More changes than this are dealt out to children first, so that no one step is long. */
const MAX_MERGED_CHANGES = 2 * MAX_LEAF_KEYS;

const inOrder = (a: Change, b: Change): number =>
  a.position - b.position || (a.key < b.key ? -1 : 1);

/** Applies changes to a trie, reading and hashing only the nodes above the changed keys. */
export class TrieUpdate implements Difference {
  readonly added = new Map<string, StoredPart>();
  readonly removed = new Map<string, Part>();
  private scratch = Buffer.alloc(0);
  private work = 0;

  constructor(
    private readonly load: (node: Part) => Buffer,
    private readonly wantsThinSlices: () => boolean,
    /** Hears of each key that is created or deleted, and of none that is overwritten. */
    private readonly onKey: (key: string, exists: boolean) => void,
  ) {}

  /** Returns the new root's hash. It yields between slices of work. */
  *run(stateHash: string, writes: Changes): Generator<void, string> {
    if (writes.size === 0) return stateHash;
    const changes: Change[] = [];
    for (const [key, value] of writes) {
      changes.push({ position: positionOf(key), key, value });
      if (this.isSliceOver(1)) yield;
    }
    const old =
      stateHash === EMPTY_STATE_HASH ? EMPTY_LEAF : this.take({ place: '', hash: stateHash });
    const root = yield* this.rewrite('', old, changes);
    return keyCount(root) === 0 ? EMPTY_STATE_HASH : this.add('', root);
  }

  /** Returns the node's successor. The caller stores it, unless it joins it to its siblings. */
  private *rewrite(path: string, node: Buffer, changes: Change[]): Generator<void, Buffer> {
    const depth = path.length;
    if (isLeaf(node) && (changes.length <= MAX_MERGED_CHANGES || depth === MAX_DEPTH)) {
      node = this.merge(node, changes);
      if (this.isSliceOver(changes.length)) yield;
      if (keyCount(node) <= MAX_LEAF_KEYS || depth === MAX_DEPTH) return node;
      changes = [];
    }

    const shares = Array.from({ length: FANOUT }, (): Change[] => []);
    for (const change of changes) shares[nibbleOf(change.position, depth)]!.push(change);
    const branch = isLeaf(node) ? emptyBranch() : Buffer.from(node);
    const children: (Buffer | undefined)[] = isLeaf(node) ? splitLeaf(node, depth) : [];
    for (const [nibble, share] of shares.entries()) {
      if (share.length === 0 && !children[nibble]) continue;
      const old = children[nibble] ?? this.takeChild(path, branch, nibble);
      children[nibble] = yield* this.rewrite(path + NIBBLES[nibble]!, old, share);
      setChild(branch, nibble, keyCount(children[nibble]));
    }

    if (keyCount(branch) <= MAX_LEAF_KEYS) {
      const leaves = shares.map((_, at) => children[at] ?? this.takeChild(path, branch, at));
      const entries = leaves.map((leaf) => leaf.subarray(HEADER_BYTES));
      return leafOf(entries, keyCount(branch));
    }
    children.forEach((child, nibble) => {
      if (!child || keyCount(child) === 0) return;
      setChild(branch, nibble, keyCount(child), this.add(path + NIBBLES[nibble]!, child));
    });
    return branch;
  }

  /** Copies the leaf in runs, with each change put in its place between them. */
  private merge(leaf: Buffer, changes: Change[]): Buffer {
    if (changes.length === 0) return leaf;
    const merged = this.scratchFor(leaf, changes);
    let count = keyCount(leaf);
    let copied = 0;
    let at = HEADER_BYTES;
    let end = 0;
    for (const { position, key, value } of changes.sort(inOrder)) {
      let replaces = false;
      for (; at < leaf.length; at = entryEnd(leaf, at)) {
        const found = entryPosition(leaf, at);
        if (found < position) continue;
        const foundKey = found === position ? entryKey(leaf, at) : undefined;
        replaces = foundKey === key;
        if (foundKey === undefined || foundKey >= key) break;
      }
      if (at > copied) end += leaf.copy(merged, end, copied, at);
      if (replaces) {
        if (isApart(leaf, at)) this.remove(valuePart(leaf, at));
        at = entryEnd(leaf, at);
        count--;
      }
      copied = at;
      if (replaces === (value === null)) this.onKey(key, !replaces);
      if (value === null) continue;
      const held = value.length > MAX_INLINE_BYTES ? this.add(hexDigestOf(key), value) : value;
      end = writeEntry(merged, end, position, key, held);
      count++;
    }
    end += leaf.copy(merged, end, copied);
    merged.writeUInt32BE(count, 1);
    // Not from the shared pool: a leaf lives long, and would keep its neighbours there alive.
    const copy = Buffer.allocUnsafeSlow(end);
    merged.copy(copy, 0, 0, end);
    return copy;
  }

  private scratchFor(leaf: Buffer, changes: readonly Change[]): Buffer {
    let most = leaf.length;
    for (const { key } of changes) {
      most += ENTRY_HEADER_BYTES + 3 * key.length + MAX_INLINE_BYTES;
    }
    if (this.scratch.length < most) this.scratch = Buffer.allocUnsafe(2 * most);
    return this.scratch;
  }

  private takeChild(path: string, branch: Buffer, nibble: number): Buffer {
    if (childCount(branch, nibble) === 0) return EMPTY_LEAF;
    return this.take({ place: path + NIBBLES[nibble]!, hash: childHash(branch, nibble) });
  }

  private take(node: Part): Buffer {
    this.remove(node);
    return this.load(node);
  }

  private remove(part: Part): void {
    this.removed.set(recordKey(part), part);
  }

  private add(place: string, bytes: Uint8Array): string {
    const part = { place, hash: digestOf(bytes), bytes: asBuffer(bytes) };
    const key = recordKey(part);
    // A part that comes out as it was stays on disk as it is.
    if (!this.removed.delete(key)) this.added.set(key, part);
    this.work += NODE_WORK + bytes.length / BYTES_PER_WORK;
    return part.hash;
  }

  private isSliceOver(work: number): boolean {
    this.work += work;
    if (this.work < (this.wantsThinSlices() ? THIN_SLICE_WORK : SLICE_WORK)) return false;
    this.work = 0;
    return true;
  }
}
