import { hash } from 'node:crypto';
import { asBuffer } from './bytes';

/** A SHA-256 hash as 32 characters, one for each byte. A `Buffer` would cost more than the hash. */
export type Node = string;

// A leaf's preimage is a CBOR array, so it never starts with this byte.
const INNER_NODE = 1;
const pair = Buffer.alloc(65, INNER_NODE);

export const leafOf = (content: Uint8Array): Node => hash('sha256', content, 'binary');

/** Hashing the two in sorted order spares a path from saying which side each sibling is on. */
function parentOf(a: Node, b: Node): Node {
  pair.write(a <= b ? a + b : b + a, 1, 'latin1');
  return hash('sha256', pair, 'binary');
}

/** The root over one or more leaves, and each leaf's siblings from the bottom up. */
export function merklePaths(leaves: Node[]): { root: Node; paths: Uint8Array[] } {
  const siblings = leaves.map(() => '');
  let level = leaves;
  for (let height = 0; level.length > 1; height++) {
    for (let leaf = 0; leaf < leaves.length; leaf++) {
      siblings[leaf] += level[(leaf >> height) ^ 1] ?? '';
    }
    const above: Node[] = [];
    for (let at = 0; at < level.length; at += 2) {
      const right = level[at + 1];
      above.push(right ? parentOf(level[at]!, right) : level[at]!);
    }
    level = above;
  }
  return { root: level[0]!, paths: siblings.map((path) => Buffer.from(path, 'latin1')) };
}

export function rootFromPath(leaf: Node, path: Uint8Array): Node {
  if (path.length === 0) return leaf;
  const siblings = asBuffer(path).toString('latin1');
  let node = leaf;
  for (let at = 0; at < siblings.length; at += 32)
    node = parentOf(node, siblings.slice(at, at + 32));
  return node;
}
