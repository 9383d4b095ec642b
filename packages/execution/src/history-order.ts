import type { HistoryEntry } from '@fastbft/consensus';

const KEYS_PER_SLICE = 8192;

/**
 * Puts a tag's commands, given as this replica ordered them, in the order that every replica
 * signs (E7, C6): by the length of the longest chain of conflicts that leads to each, then by
 * rank. That depends only on the order of conflicting commands, and keeps it.
 */
export function* canonicalHistory(
  ordered: readonly HistoryEntry[],
): Generator<void, HistoryEntry[]> {
  const lastWrite = new Map<string, number>();
  const lastRead = new Map<string, number>();
  const placed: { entry: HistoryEntry; depth: number }[] = [];
  let keys = 0;
  for (const entry of ordered) {
    let depth = 0;
    for (const key of entry.reads) depth = Math.max(depth, lastWrite.get(key) ?? 0);
    for (const key of entry.writes) {
      depth = Math.max(depth, lastWrite.get(key) ?? 0, lastRead.get(key) ?? 0);
    }
    depth++;
    for (const key of entry.reads) lastRead.set(key, Math.max(depth, lastRead.get(key) ?? 0));
    for (const key of entry.writes) lastWrite.set(key, depth);
    placed.push({ entry, depth });

    keys += 1 + entry.reads.length + entry.writes.length;
    if (keys >= KEYS_PER_SLICE) {
      keys = 0;
      yield;
    }
  }
  placed.sort((a, b) => a.depth - b.depth || (a.entry.id < b.entry.id ? -1 : 1));
  return placed.map(({ entry }) => entry);
}
