import { binaryDigestOf } from './bytes';

/** A SHA-256 hash as 32 characters, one for each byte. */
export type Node = string;

// A leaf's preimage is a CBOR array, so it never starts with this byte.
const INNER_NODE = 1;
export const NODE_BYTES = 32;
const pair = Buffer.alloc(65, INNER_NODE);

export const leafOf = (content: Uint8Array): Node => binaryDigestOf(content);

/** Hashing the two in sorted order spares a path from saying which side each sibling is on. */
const pairOf = (a: Node, b: Node): string => (a <= b ? a + b : b + a);

function parentOf(children: string): Node {
  pair.write(children, 1, 'latin1');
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
    parents.push(isAlone ? leaves[at]! : parentOf(pairOf(leaves[at]!, leaves[at + 1]!)));
  }
  const above = merklePaths(parents);
  const paths = leaves.map((_, at) => (leaves[at ^ 1] ?? '') + above.paths[at >> 1]!);
  return { root: above.root, paths };
}

/** One step of a way up. */
interface Step {
  readonly children: string;
  /** The siblings that are left of the path. */
  readonly rest: string;
  above: Step | undefined;
}

/**
 * The way from a leaf to its root. A turn's messages mostly arrive in order, so the next leaf soon
 * meets the way of the one before, and takes about two hashes however large the tree is.
 */
export class Climb {
  private constructor(
    readonly root: Node,
    private readonly first: Step | undefined,
  ) {}

  /** `earlier` saves work, and never changes the root. */
  static from(leaf: Node, path: string, earlier?: Climb): Climb {
    let known = earlier?.first;
    let first: Step | undefined;
    let last: Step | undefined;
    let node = leaf;
    for (let at = 0; at < path.length; at += NODE_BYTES) {
      const children = pairOf(node, path.slice(at, at + NODE_BYTES));
      const rest = path.slice(at + NODE_BYTES);
      while (known && known.rest.length > rest.length) known = known.above;
      const meets = known !== undefined && known.children === children && known.rest === rest;
      const step = meets ? known! : { children, rest, above: undefined };
      if (last) last.above = step;
      first ??= step;
      if (meets) return new Climb(earlier!.root, first);
      last = step;
      node = parentOf(children);
    }
    return new Climb(node, first);
  }
}
