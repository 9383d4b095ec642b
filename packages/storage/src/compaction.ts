import { chmodSync, rmSync, statSync, statfsSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { RootDatabase } from 'lmdb';

const MiB = 1024 * 1024;
/** Less than this is not worth a copy. */
const MIN_WASTE_BYTES = 32 * MiB;
/** The log must not find the disk full because of the copy. */
const SPARE_DISK_BYTES = 64 * MiB;

/** When a file is worth replacing with a copy that has no free pages. */
export interface Policy {
  /** How many times the size of its content the file must be. */
  readonly minRatio: number;
  readonly maxContentBytes: number;
}

/**
 * A busy file needs about three times its content, so that much is left alone. The next checkpoint
 * waits for the copy, on all replicas at once, so only a small content is copied.
 */
export const WHILE_RUNNING: Policy = { minRatio: 4, maxContentBytes: 64 * MiB };
/** A start reads the whole content anyway. */
export const AT_START: Policy = { minRatio: 2, maxContentBytes: Infinity };

type Pages = 'pageSize' | 'treeBranchPageCount' | 'treeLeafPageCount' | 'overflowPages';

export const copyPath = (path: string): string => `${path}-compact`;

export function isWorthCompacting(database: RootDatabase, path: string, policy: Policy): boolean {
  const fileBytes = statSync(path, { throwIfNoEntry: false })?.size ?? 0;
  if (fileBytes < MIN_WASTE_BYTES) return false;
  const stats = database.getStats() as Record<Pages, number>;
  const bytes =
    stats.pageSize * (stats.treeBranchPageCount + stats.treeLeafPageCount + stats.overflowPages);
  if (bytes > policy.maxContentBytes) return false;
  if (fileBytes < Math.max(policy.minRatio * bytes, bytes + MIN_WASTE_BYTES)) return false;
  const { bavail, bsize, blocks } = statfsSync(dirname(path));
  return blocks === 0 || bavail * bsize > bytes + SPARE_DISK_BYTES;
}

/** Makes the copy in the background, and syncs it. If it cannot, it leaves none and returns false. */
export async function copyCompactly(database: RootDatabase, path: string): Promise<boolean> {
  const copy = copyPath(path);
  try {
    await database.backup(copy, true);
    chmodSync(copy, 0o600);
    const file = await open(copy, 'r+');
    await file.sync().finally(() => file.close());
    return true;
  } catch {
    rmSync(copy, { force: true });
    return false;
  }
}
