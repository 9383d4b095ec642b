import { sha256 } from './bytes';

// A leaf's preimage is a CBOR array, so it never starts with this byte.
const INNER_NODE = 1;
const pair = Buffer.alloc(65, INNER_NODE);

/** Hashing the two in sorted order spares a path from saying which side each sibling is on. */
function parentOf(a: Uint8Array, b: Uint8Array): Uint8Array {
  let at = 0;
  while (at < 31 && a[at] === b[at]) at++;
  const inOrder = a[at]! <= b[at]!;
  pair.set(inOrder ? a : b, 1);
  pair.set(inOrder ? b : a, 33);
  return sha256(pair);
}

/** The root over one or more leaves, and each leaf's siblings from the bottom up. */
export function merklePaths(leaves: Uint8Array[]): { root: Uint8Array; paths: Uint8Array[] } {
  const siblings = leaves.map((): Uint8Array[] => []);
  let level = leaves;
  for (let height = 0; level.length > 1; height++) {
    for (let leaf = 0; leaf < leaves.length; leaf++) {
      const sibling = level[(leaf >> height) ^ 1];
      if (sibling) siblings[leaf]!.push(sibling);
    }
    const above: Uint8Array[] = [];
    for (let at = 0; at < level.length; at += 2) {
      const right = level[at + 1];
      above.push(right ? parentOf(level[at]!, right) : level[at]!);
    }
    level = above;
  }
  return { root: level[0]!, paths: siblings.map((path) => Buffer.concat(path)) };
}

export function rootFromPath(leaf: Uint8Array, path: Uint8Array): Uint8Array {
  let node = leaf;
  for (let at = 0; at < path.length; at += 32) node = parentOf(node, path.subarray(at, at + 32));
  return node;
}
