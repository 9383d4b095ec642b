import { closeSync, constants, openSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { existsSync, statSync, writeSync } from 'node:fs';
import { open } from 'lmdb';
import type { RootDatabase, RootDatabaseOptionsWithPath } from 'lmdb';
import { StorageError } from './errors';
import { openRecord, sealRecord } from './record';
import type { RecordKey } from './record';

export type Database = RootDatabase<Buffer, RecordKey>;

const MiB = 1024 * 1024;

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

/** One touch of a page maps its neighbours too. */
const TOUCH_BYTES = 64 * 1024;
const MAX_MAPPED_BYTES = 64 * MiB;

const witnessPath = (path: string): string => `${path}-seen`;

/** Takes a file out of use. With `keep` the last such file stays, for whoever wants the cause. */
export function discardEnvironment(path: string, { keep = false } = {}): void {
  if (keep && existsSync(path)) renameSync(path, `${path}-damaged`);
  for (const file of [path, `${path}-lock`, witnessPath(path)]) rmSync(file, { force: true });
}

/**
 * The last commit that the file is known to have had. If LMDB's newest root is damaged it quietly
 * uses the one before, and only a note kept outside the file can tell.
 */
export function witnessedCommit(path: string): number {
  if (!existsSync(witnessPath(path))) return 0;
  const content = openRecord('seen', readFileSync(witnessPath(path)), 0);
  return content?.length === 8 ? content.readDoubleBE() : 0;
}

export function numberBytes(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeDoubleBE(value);
  return bytes;
}

/** One LMDB file, of which only a bounded share is ever mapped into memory. */
export class Environment {
  database: Database;
  private touchedBytes = 0;
  private readonly witness: number;
  private readonly inode: number;

  constructor(readonly path: string) {
    this.database = open(optionsFor(path));
    this.inode = statSync(path).ino;
    this.witness = openSync(witnessPath(path), constants.O_WRONLY | constants.O_CREAT, 0o600);
  }

  /** Call it once the commit is synced. The note is not, so it can lag but never lead. */
  noteCommit(commit: number): void {
    const record = sealRecord('seen', [numberBytes(commit)], 0);
    writeSync(this.witness, record, 0, record.length, 0);
  }

  touch(records: number, bytes = 0): void {
    this.touchedBytes += records * TOUCH_BYTES + bytes;
  }

  /**
   * Pages that were read count as the process's memory until the file is unmapped, and reopening
   * is the only way to do that. No transaction may be open.
   */
  unmapIfDue(): void {
    if (this.touchedBytes < MAX_MAPPED_BYTES) return;
    this.touchedBytes = 0;
    if (!this.isLarge()) return;
    void this.database.close();
    this.database = open(optionsFor(this.path));
  }

  /** A handle that has written in the background cannot close at once, so it is replaced. */
  async endBackgroundWrite(): Promise<void> {
    if (!this.isLarge()) return;
    const writer = this.database;
    this.database = open(optionsFor(this.path));
    await writer.close();
    this.unmapIfDue();
  }

  async close(): Promise<void> {
    await this.database.close();
    closeSync(this.witness);
  }

  private isLarge(): boolean {
    // A file that was deleted or replaced while in use must not be opened again.
    const file = statSync(this.path, { throwIfNoEntry: false });
    if (file?.ino !== this.inode) throw new StorageError(`${this.path} was removed while in use`);
    return file.size > MAX_MAPPED_BYTES;
  }
}
