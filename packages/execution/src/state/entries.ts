import { childrenOf, rootParts, valuePart } from './parts';
import type { Part } from './parts';
import { HEADER_BYTES, entryEnd, entryKey, entryValue, isApart, isLeaf } from './trie-node';

type Entry = [key: string, value: Uint8Array];

function* entriesUnder(part: Part, read: (part: Part) => Buffer): Generator<Entry> {
  const node = read(part);
  if (!isLeaf(node)) {
    for (const child of childrenOf(part.place, node)) yield* entriesUnder(child, read);
    return;
  }
  for (let at = HEADER_BYTES; at < node.length; at = entryEnd(node, at)) {
    yield [
      entryKey(node, at),
      isApart(node, at) ? read(valuePart(node, at)) : entryValue(node, at),
    ];
  }
}

/** Every key of a state, with its value, in order of position. It holds one path at a time. */
export function* stateEntries(stateHash: string, read: (part: Part) => Buffer): Generator<Entry> {
  for (const root of rootParts({ stateHash })) yield* entriesUnder(root, read);
}
