import { existsSync, renameSync, rmSync, statSync } from 'node:fs';
import type { Stats } from 'node:fs';
import { dirname } from 'node:path';
import { open } from 'lmdb';
import type { RootDatabase, RootDatabaseOptionsWithPath } from 'lmdb';
import { copyCompactly, copyPath, isWorthCompacting } from './compaction';
import type { Policy } from './compaction';
import { syncFolder } from './durable-files';
import { StorageError } from './errors';
import { MapGauge } from './map-gauge';
import { Witness, witnessPath } from './witness';

export type Database = RootDatabase<Buffer, string>;

const MiB = 1024 * 1024;
/** Several of the trie's leaves fit in a page of this size, so it seldom splits or merges. */
const PAGE_BYTES = 16 * 1024;

/**
 * A busy checkpoint maps most of such a file anyway, so it stays mapped. Each reopening also has V8
 * compile the library's code again.
 */
const SMALL_FILE_BYTES = 64 * MiB;

const LMDB_OPTIONS = {
  noSubdir: true,
  encoding: 'binary',
  // Otherwise a commit is reported before it is synced.
  overlappingSync: false,
  eventTurnBatching: false,
  permissionsMode: 0o600,
} as const;

/** A map that has to grow leaves the old one in memory, so it starts with room to spare. */
export function optionsFor(path: string): RootDatabaseOptionsWithPath {
  const fileBytes = statSync(path, { throwIfNoEntry: false })?.size ?? 0;
  return { ...LMDB_OPTIONS, path, mapSize: 2 * fileBytes + 1024 * MiB };
}

/** Takes a file out of use. With `keep` the last such file stays, for whoever wants the cause. */
export function discardEnvironment(path: string, { keep = false } = {}): void {
  if (keep && existsSync(path)) renameSync(path, `${path}-damaged`);
  for (const file of [path, `${path}-lock`, witnessPath(path)]) rmSync(file, { force: true });
}

/** One LMDB file, of which only a bounded share is ever mapped into memory. */
export class Environment {
  database: Database;
  readonly gauge = new MapGauge();
  /** If LMDB's newest root is damaged, it quietly uses the one before. */
  readonly witness: Witness;
  private hasWrittenInBackground = false;
  private retiring: Promise<unknown> | undefined;
  private inode: number;
  /** After a copy has failed, none is tried until the next start. */
  private mayCompact = true;

  constructor(readonly path: string) {
    // The last process may have ended in the middle of a compaction.
    rmSync(copyPath(path), { force: true });
    syncFolder(dirname(path));
    this.database = open({ ...optionsFor(path), pageSize: PAGE_BYTES });
    this.inode = statSync(path).ino;
    this.witness = new Witness(path);
  }

  /**
   * Pages that were read count as the process's memory until the file is unmapped, and reopening
   * is the only way to do that. No transaction may be open.
   */
  unmapIfDue(): void {
    if (this.retiring || !this.gauge.isFull() || !this.isLarge()) return;
    if (this.hasWrittenInBackground) return this.retire();
    void this.database.close();
    this.gauge.reset();
    this.database = open(optionsFor(this.path));
  }

  /**
   * LMDB reuses free pages and never gives them back, so a copy without them takes the file's place.
   * Reads go on meanwhile, but nothing may write or unmap. A crash leaves one file or the other.
   */
  async compactIfDue(policy: Policy): Promise<void> {
    const { path } = this;
    if (!this.mayCompact || !isWorthCompacting(this.database, path, policy)) return;
    await this.retiring;
    this.mayCompact = await copyCompactly(this.database, path);
    if (!this.mayCompact) return;
    this.checkedFile();
    this.retire();
    await this.retiring;
    void this.database.close();
    try {
      renameSync(copyPath(path), path);
      // Or a power cut could bring back the old file, without the writes that follow.
      syncFolder(dirname(path));
    } finally {
      this.gauge.reset();
      this.database = open(optionsFor(path));
      this.inode = statSync(path).ino;
    }
  }

  async endBackgroundWrite(): Promise<void> {
    this.hasWrittenInBackground = true;
    this.unmapIfDue();
    await this.retiring;
    this.unmapIfDue();
  }

  async close(): Promise<void> {
    await this.retiring;
    await this.database.close();
    this.witness.close();
  }

  /** A handle that has written cannot close at once, so first another takes its place on the map. */
  private retire(): void {
    const old = this.database;
    this.hasWrittenInBackground = false;
    this.database = open(optionsFor(this.path));
    this.retiring = old.close().then(() => (this.retiring = undefined));
  }

  /** A file that was deleted or replaced while in use must not be opened again. */
  private checkedFile(): Stats {
    const file = statSync(this.path, { throwIfNoEntry: false });
    if (file?.ino !== this.inode) throw new StorageError(`${this.path} was removed while in use`);
    return file;
  }

  private isLarge(): boolean {
    if (this.checkedFile().size > SMALL_FILE_BYTES) return true;
    this.gauge.reset();
    return false;
  }
}
