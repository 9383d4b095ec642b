import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Log, LogRecord } from '@fastbft/actors';
import type { Tag } from '@fastbft/wire';
import { readInto } from './block-file';
import { syncFolder } from './durable-files';
import { StorageError, writeFailure } from './errors';
import { headerFor, recordsOf } from './log-format';
import type { Header, LogFormat } from './log-format';
import type { FoundLog } from './log-scan';
import { Segments, appendBuffer } from './segments';
import type { Placed } from './segments';
import { Witness, lastWitnessed } from './witness';

/**
 * Takes a log out of use, in one step and durably. With `keep` it stays until the next one does,
 * for whoever wants the cause.
 */
export function discardLog(folder: string, { keep = false } = {}): void {
  const aside = `${folder}-damaged`;
  if (existsSync(folder)) {
    rmSync(aside, { recursive: true, force: true });
    renameSync(folder, aside);
  }
  syncFolder(dirname(folder));
  if (!keep) rmSync(aside, { recursive: true, force: true });
}

/** A write-ahead log in a folder of plain files. Each append is one write and one sync. */
export class DiskLog implements Log {
  /** The live ones, in order. */
  private readonly appends: Placed[];
  private readonly segments: Segments;
  private readonly witness: Witness;
  private truncatedThrough = -1;
  /** After a failed sync the system may drop the data and report the next as a success. */
  private failure: StorageError | undefined;

  private constructor(
    private readonly folder: string,
    private readonly format: LogFormat,
    found?: FoundLog,
  ) {
    this.appends = [...(found?.appends ?? [])];
    this.segments = new Segments(folder, found?.segments ?? [], this.appends.at(-1));
    this.witness = new Witness(folder);
  }

  static create(folder: string, format: LogFormat, trusted: boolean): DiskLog {
    let log: DiskLog | undefined;
    try {
      // Numbers go on from a discarded log's, so that one counts as gone back if it is put back.
      const sequence = lastWitnessed(folder) + 1;
      mkdirSync(folder, { mode: 0o700 });
      log = new DiskLog(folder, format);
      syncFolder(dirname(folder));
      log.commit(headerFor([], sequence, sequence, trusted), []);
      return log;
    } catch (error) {
      log?.close();
      throw writeFailure(folder, error);
    }
  }

  static open(folder: string, format: LogFormat, found: FoundLog): DiskLog {
    let log: DiskLog | undefined;
    try {
      log = new DiskLog(folder, format, found);
      // The last process may have ended between making a segment and syncing its name.
      syncFolder(folder);
      if (!found.isSynced) log.copyLast();
      log.segments.release(log.last.first);
      log.segments.deleteSpares();
      return log;
    } catch (error) {
      log?.close();
      throw writeFailure(folder, error);
    }
  }

  get votesLost(): boolean {
    return !this.last.trusted;
  }

  *read(): Generator<Uint8Array> {
    for (const append of [...this.appends]) yield* recordsOf(this.contentOf(append));
  }

  append(records: readonly LogRecord[]): void {
    this.commit(this.nextHeader(records, this.last.trusted), records);
  }

  /** The next append records it, so it costs no sync of its own. */
  truncate(through: Tag): void {
    this.truncatedThrough = Math.max(this.truncatedThrough, through);
  }

  trust(): void {
    if (this.votesLost) this.commit(this.nextHeader([], true), []);
  }

  distrust(): void {
    if (!this.votesLost) this.commit(this.nextHeader([], false), []);
  }

  close(): void {
    this.failure ??= new StorageError(`cannot write ${this.folder}: it is closed`);
    this.segments.close();
    this.witness.close();
  }

  private get last(): Header {
    return this.appends[this.appends.length - 1]!.header;
  }

  private nextHeader(records: readonly LogRecord[], trusted: boolean): Header {
    const { appends, last } = this;
    let dead = 0;
    while (dead < appends.length && appends[dead]!.header.tag <= this.truncatedThrough) dead++;
    return headerFor(records, last.sequence + 1, last.first + dead, trusted);
  }

  private commit(header: Header, records: readonly LogRecord[]): void {
    if (this.failure) throw this.failure;
    const { appends, segments } = this;
    try {
      const buffer = appendBuffer(header.bytes);
      this.format.encode(header, records, buffer);
      appends.push(segments.write(header, buffer));
      const dead = header.first - appends[0]!.header.sequence;
      if (dead > 0) appends.splice(0, dead);
      this.witness.note(header.sequence);
      segments.release(header.first);
    } catch (error) {
      throw (this.failure = writeFailure(this.folder, error));
    }
  }

  /**
   * Makes sure of an append that may be only in the system's cache. A sync would not: if one has
   * failed, the cache counts as written. Nor would writing it in place, which could tear it.
   */
  private copyLast(): void {
    const { header } = this.appends.at(-1)!;
    const buffer = appendBuffer(header.bytes);
    buffer.set(this.contentOf(this.appends.pop()!));
    this.appends.push(this.segments.write(header, buffer));
    this.witness.note(header.sequence);
  }

  private contentOf({ header: { bytes, sequence }, segment: { path }, offset }: Placed): Buffer {
    const content = readInto(Buffer.allocUnsafe(bytes), path, offset);
    if (this.format.check(content, path)?.sequence === sequence) return content;
    throw new StorageError(`record ${sequence} of ${path} is damaged: start again to rejoin`);
  }
}
