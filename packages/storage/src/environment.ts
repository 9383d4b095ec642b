import { closeSync, constants, openSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { existsSync, statSync, writeSync } from 'node:fs';
import { open } from 'lmdb';
import type { RootDatabase, RootDatabaseOptionsWithPath } from 'lmdb';
import { StorageError } from './errors';
import { MAX_MAPPED_BYTES, MapGauge } from './map-gauge';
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
  readonly gauge = new MapGauge();
  private hasWrittenInBackground = false;
  private retiring: Promise<unknown> | undefined;
  private readonly witness: number;
  private readonly inode: number;

  /** The size of a page matters only if the file is new. */
  constructor(
    readonly path: string,
    pageSize = 4096,
  ) {
    this.database = open({ ...optionsFor(path), pageSize });
    this.inode = statSync(path).ino;
    this.witness = openSync(witnessPath(path), constants.O_WRONLY | constants.O_CREAT, 0o600);
  }

  /** Call it once the commit is synced. The note is not, so it can lag but never lead. */
  noteCommit(commit: number): void {
    const record = sealRecord('seen', [numberBytes(commit)], 0);
    writeSync(this.witness, record, 0, record.length, 0);
  }

  /**
   * Pages that were read count as the process's memory until the file is unmapped, and reopening
   * is the only way to do that. No transaction may be open.
   */
  unmapIfDue(): void {
    if (this.retiring || !this.gauge.isFull() || !this.isLarge()) return;
    const old = this.database;
    if (this.hasWrittenInBackground) {
      // Such a handle cannot close at once, so first another takes its place on the same map.
      this.hasWrittenInBackground = false;
      this.database = open(optionsFor(this.path));
      this.retiring = old.close().then(() => (this.retiring = undefined));
      return;
    }
    void old.close();
    this.gauge.reset();
    this.database = open(optionsFor(this.path));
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
    closeSync(this.witness);
  }

  private isLarge(): boolean {
    // A file that was deleted or replaced while in use must not be opened again.
    const file = statSync(this.path, { throwIfNoEntry: false });
    if (file?.ino !== this.inode) throw new StorageError(`${this.path} was removed while in use`);
    if (file.size > MAX_MAPPED_BYTES) return true;
    this.gauge.reset();
    return false;
  }
}
