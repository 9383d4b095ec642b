import type { HistoryEntry } from '@fastbft/consensus';
import { ACCESSES, clashes, keyCountOf } from '@fastbft/wire';
import type { Access } from '@fastbft/wire';

const KEYS_PER_SLICE = 8192;

/** A key's latest run: the greatest depth in it, and in the runs before. */
interface Run {
  readonly access: Access;
  readonly floor: number;
  top: number;
}

/**
 * Puts a tag's commands, given as this replica ordered them, in the order that every replica
 * signs (E7, C6, M2): by the length of the longest chain of conflicts that leads to each, then by
 * rank. That depends only on the order of conflicting commands, and keeps it.
 */
export function* canonicalHistory(
  ordered: readonly HistoryEntry[],
): Generator<void, HistoryEntry[]> {
  const runs = new Map<string, Run>();
  const placed: { entry: HistoryEntry; depth: number }[] = [];
  let keys = 0;
  for (const entry of ordered) {
    const own: Run[] = [];
    let depth = 1;
    for (const access of ACCESSES) {
      for (const key of entry[access]) {
        let run = runs.get(key);
        if (!run || clashes(run.access, access)) {
          runs.set(key, (run = { access, floor: run?.top ?? 0, top: 0 }));
        }
        own.push(run);
        depth = Math.max(depth, run.floor + 1);
      }
    }
    for (const run of own) run.top = Math.max(run.top, depth);
    placed.push({ entry, depth });

    keys += 1 + keyCountOf(entry);
    if (keys >= KEYS_PER_SLICE) {
      keys = 0;
      yield;
    }
  }
  placed.sort((a, b) => a.depth - b.depth || (a.entry.id < b.entry.id ? -1 : 1));
  return placed.map(({ entry }) => entry);
}
