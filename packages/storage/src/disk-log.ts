import type { Log, LogRecord } from '@fastbft/actors';
import type { Tag } from '@fastbft/wire';
import type { Environment } from './environment';
import { StorageError, writeFailure } from './errors';
import { openRecord, sealRecord } from './record';

/**
 * Each synced append is one LMDB record, whose key is its sequence number.
 *
 * append = trusted: u8, highest tag: u32, first: u48, then for each record, length: u32 and bytes
 *
 * The last append describes the log: `first` is the oldest that must exist, so a gap shows.
 */
const HEADER_BYTES = 11;
const LENGTH_BYTES = 4;
/** Truncation rides on later appends, a little on each, so it costs no sync of its own. */
const DELETIONS_PER_APPEND = 32;

export class DiskLog implements Log {
  private truncatedThrough = -1;

  private constructor(
    private readonly environment: Environment,
    private readonly salt: number,
    private trusted: boolean,
    private first: number,
    /** The highest tag in each append from `first` on. */
    private readonly tags: number[],
  ) {}

  static create(environment: Environment, salt: number, trusted: boolean): DiskLog {
    const log = new DiskLog(environment, salt, trusted, 1, []);
    log.append([]);
    return log;
  }

  /** Checks the whole log. If it cannot be relied on, returns why. */
  static open(environment: Environment, salt: number, witnessed: number): DiskLog | string {
    const [last] = environment.database.getKeys({ reverse: true, limit: 1 });
    if (typeof last !== 'number') return 'has no records';
    if (last < witnessed) return `ends at record ${last}, and once had ${witnessed}`;
    const head = readAppend(environment, salt, last);
    if (!head) return `has a damaged record, number ${last}`;
    const first = head.readUIntBE(5, 6);
    const tags: number[] = [];
    for (let sequence = first; sequence <= last; sequence++) {
      const append = readAppend(environment, salt, sequence);
      if (!append) return `has a missing or damaged record, number ${sequence}`;
      tags.push(append.readUInt32BE(1));
    }
    return new DiskLog(environment, salt, head[0] === 1, first, tags);
  }

  get votesLost(): boolean {
    return !this.trusted;
  }

  *read(): Generator<Uint8Array> {
    for (let sequence = this.first; sequence < this.first + this.tags.length; sequence++) {
      const append = readAppend(this.environment, this.salt, sequence);
      if (!append) {
        const { path } = this.environment;
        throw new StorageError(`record ${sequence} of ${path} is damaged: start again to rejoin`);
      }
      for (let at = HEADER_BYTES; at < append.length;) {
        const start = at + LENGTH_BYTES;
        at = start + append.readUInt32BE(at);
        yield append.subarray(start, at);
      }
    }
  }

  append(records: readonly LogRecord[]): void {
    this.commit(records, this.trusted);
  }

  truncate(through: Tag): void {
    this.truncatedThrough = Math.max(this.truncatedThrough, through);
  }

  trust(): void {
    if (!this.trusted) this.commit([], true);
  }

  private commit(records: readonly LogRecord[], trusted: boolean): void {
    const { environment, first, tags } = this;
    const deletable = Math.min(tags.length, DELETIONS_PER_APPEND);
    let deleted = 0;
    while (deleted < deletable && tags[deleted]! <= this.truncatedThrough) deleted++;

    const tag = records.reduce((highest, record) => Math.max(highest, record.tag), 0);
    const sequence = first + tags.length;
    const sealed = sealRecord(
      sequence,
      piecesOf(records, trusted, tag, first + deleted),
      this.salt,
    );
    try {
      const { database } = environment;
      database.transactionSync(() => {
        for (let index = 0; index < deleted; index++) database.removeSync(first + index);
        database.putSync(sequence, sealed);
      });
      environment.noteCommit(sequence);
    } catch (error) {
      throw writeFailure(environment.path, error);
    }
    this.trusted = trusted;
    this.first += deleted;
    tags.splice(0, deleted);
    tags.push(tag);
    environment.gauge.touch(1 + deleted);
    environment.unmapIfDue();
  }
}

function piecesOf(
  records: readonly LogRecord[],
  trusted: boolean,
  tag: number,
  first: number,
): Uint8Array[] {
  const header = Buffer.allocUnsafe(HEADER_BYTES);
  header[0] = Number(trusted);
  header.writeUInt32BE(tag, 1);
  header.writeUIntBE(first, 5, 6);
  const pieces: Uint8Array[] = [header];
  for (const { bytes } of records) {
    const length = Buffer.allocUnsafe(LENGTH_BYTES);
    length.writeUInt32BE(bytes.length);
    pieces.push(length, bytes);
  }
  return pieces;
}

function readAppend(environment: Environment, salt: number, sequence: number): Buffer | undefined {
  environment.unmapIfDue();
  const record = environment.database.getBinary(sequence);
  environment.gauge.touch(1, record?.length);
  return record && openRecord(sequence, record, salt);
}
