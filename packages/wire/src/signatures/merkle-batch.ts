import { binaryDigestOf } from '../bytes';

/** A SHA-256 hash as 32 characters, one for each byte. */
export type Node = string;

// A leaf's preimage is a CBOR array, so it never starts with this byte.
const INNER_NODE = 1;
export const NODE_BYTES = 32;
const MAX_HEIGHT = 20;
export const MAX_PATH_BYTES = MAX_HEIGHT * NODE_BYTES;
const pair = Buffer.alloc(65, INNER_NODE);

export const leafOf = (content: Uint8Array): Node => binaryDigestOf(content);

/** Hashing the two in sorted order spares a path from saying which side each sibling is on. */
function parentOf(a: Node, b: Node): Node {
  pair.write(a <= b ? a + b : b + a, 1, 'latin1');
  return binaryDigestOf(pair);
}

/** How many siblings lie between one leaf of so many and the root. */
export function pathLength(leaf: number, leaves: number): number {
  let length = 0;
  for (let at = leaf, width = leaves; width > 1; at >>= 1, width = (width + 1) >> 1) {
    if ((at ^ 1) < width) length++;
  }
  return length;
}

/** The root over one or more leaves, and each leaf's siblings from the bottom up. */
export function merklePaths(leaves: Node[]): { root: Node; paths: string[] } {
  if (leaves.length === 1) return { root: leaves[0]!, paths: [''] };
  const parents: Node[] = [];
  for (let at = 0; at < leaves.length; at += 2) {
    const isAlone = at + 1 === leaves.length;
    parents.push(isAlone ? leaves[at]! : parentOf(leaves[at]!, leaves[at + 1]!));
  }
  const above = merklePaths(parents);
  const paths = leaves.map((_, at) => (leaves[at ^ 1] ?? '') + above.paths[at >> 1]!);
  return { root: above.root, paths };
}

/** Below 0 if the node sorts before the one in `bytes` at `at`, and 0 if they are the same. */
function compare(node: Node, bytes: Uint8Array, at: number): number {
  for (let index = 0; index < NODE_BYTES; index++) {
    const difference = node.charCodeAt(index) - bytes[at + index]!;
    if (difference !== 0) return difference;
  }
  return 0;
}

function copyNode(from: Uint8Array, at: number, to: Uint8Array, toAt: number): void {
  for (let index = 0; index < NODE_BYTES; index++) to[toAt + index] = from[at + index]!;
}

/** `parentOf`, for a sibling that lies in a path. Making a string of it would cost a call to Node. */
function parentWith(node: Node, bytes: Uint8Array, at: number): Node {
  const isFirst = compare(node, bytes, at) <= 0;
  pair.write(node, isFirst ? 1 : 1 + NODE_BYTES, 'latin1');
  copyNode(bytes, at, pair, isFirst ? 1 + NODE_BYTES : 1);
  return binaryDigestOf(pair);
}

/**
 * Finds leaves' roots. A stint's messages mostly arrive in order, so a leaf soon meets the way of
 * the one before, and takes about one hash however large the tree is. That never changes the root.
 */
export class Climber {
  /** The last way up, by how many siblings each node has above it. So the root comes first. */
  private readonly nodes = new Array<Node>(MAX_HEIGHT + 1).fill('');
  /** The last path, which ends where this does. */
  private readonly path = Buffer.alloc(MAX_PATH_BYTES);
  private height = 0;

  /** The path is the `pathBytes` at `start`: whole nodes, and `MAX_PATH_BYTES` at most. */
  rootOf(leaf: Node, bytes: Buffer, start: number, pathBytes: number): Node {
    if (pathBytes === 0) return leaf;
    const { nodes, path, height: lastHeight } = this;
    const end = start + pathBytes;
    this.height = pathBytes / NODE_BYTES;
    let node = leaf;
    for (let above = this.height; above > 0; above--) {
      const at = end - above * NODE_BYTES;
      const lastAt = MAX_PATH_BYTES - above * NODE_BYTES;
      const last = above <= lastHeight ? nodes[above] : undefined;
      if (node === last && bytes.compare(path, lastAt, MAX_PATH_BYTES, at, end) === 0) {
        return nodes[0]!;
      }
      const isNeighbour =
        last !== undefined && compare(last, bytes, at) === 0 && compare(node, path, lastAt) === 0;
      nodes[above] = node;
      copyNode(bytes, at, path, lastAt);
      node = isNeighbour ? nodes[above - 1]! : parentWith(node, bytes, at);
    }
    return (nodes[0] = node);
  }
}
