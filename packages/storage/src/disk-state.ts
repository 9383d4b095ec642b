import { DamagedRecordError } from '@fastbft/actors';
import type { StateStore, StateWrite } from '@fastbft/actors';
import type { RangeOptions } from 'lmdb';
import { WHILE_RUNNING } from './compaction';
import type { Policy } from './compaction';
import type { Environment } from './environment';
import { writeFailure } from './errors';
import { Slabs, openRecord, sealRecord } from './record';

const COMMITS_KEY = '!commits';

interface Batch {
  readonly writes: readonly StateWrite[];
  readonly done: (error?: Error) => void;
}

function numberBytes(value: number): Buffer {
  const bytes = Buffer.allocUnsafe(8);
  bytes.writeDoubleBE(value);
  return bytes;
}

/** The executor's records. LMDB's own thread writes and syncs them, so votes go on meanwhile. */
export class DiskState implements StateStore {
  /** How many batches the file has taken. It is 0 if the file is new. */
  commits = 0;
  /** The runtime's actors have a few batches in flight at most. */
  private readonly queue: Batch[] = [];
  private readonly slabs = new Slabs();
  private draining: Promise<void> | undefined;
  /** No batch may follow one that failed. */
  private failure: Error | undefined;

  constructor(private readonly environment: Environment) {
    const record = environment.database.getBinary(COMMITS_KEY);
    const content = record && openRecord(COMMITS_KEY, record);
    this.commits = content?.readDoubleBE() ?? 0;
  }

  get(key: string): Uint8Array | undefined {
    if (!this.draining) this.environment.unmapIfDue();
    const record = this.environment.database.getBinary(key);
    if (!record) return undefined;
    this.environment.gauge.touch(1, record.length);
    const content = openRecord(key, record);
    if (!content) throw new DamagedRecordError(key);
    return content;
  }

  keys(prefix: string, limit: number, after?: string): string[] {
    const start = after !== undefined && after > prefix ? after : prefix;
    return this.scan(start === '' ? {} : { start }, prefix, limit, after);
  }

  keysBefore(prefix: string, limit: number, before: string): string[] {
    return this.scan({ start: before, reverse: true }, prefix, limit, before);
  }

  write(writes: readonly StateWrite[], done: (error?: Error) => void): void {
    this.queue.push({ writes, done });
    this.draining ??= this.drain();
  }

  /** `write`, for tools. */
  written(writes: readonly StateWrite[]): Promise<void> {
    return new Promise((resolve, reject) =>
      this.write(writes, (error) => (error ? reject(error) : resolve())),
    );
  }

  /** Gives the file's free space back, if that is due. Nothing else may use the state meanwhile. */
  async compact(policy: Policy): Promise<void> {
    await this.draining;
    await this.environment.compactIfDue(policy).catch(this.fail);
    if (this.failure) throw this.failure;
  }

  async close(): Promise<void> {
    await this.draining;
    await this.environment.close();
  }

  private scan(range: RangeOptions, prefix: string, limit: number, skipped?: string): string[] {
    const keys: string[] = [];
    for (const key of this.environment.database.getKeys(range)) {
      if (typeof key !== 'string' || key === skipped || key === COMMITS_KEY) continue;
      if (keys.length >= limit || !key.startsWith(prefix)) break;
      keys.push(key);
    }
    this.environment.gauge.touch(1 + (keys.length >> 4));
    return keys;
  }

  private async drain(): Promise<void> {
    for (let batch; (batch = this.queue.shift());) {
      await this.commit(batch.writes).catch(this.fail);
      queueMicrotask(batch.done.bind(undefined, this.failure));
      // More deletions may be on their way.
      if (this.failure || this.queue.length > 0) continue;
      await this.environment.compactIfDue(WHILE_RUNNING).catch(this.fail);
    }
    this.draining = undefined;
  }

  private readonly fail = (error: unknown): void => {
    this.failure ??= writeFailure(this.environment.path, error);
  };

  private async commit(writes: readonly StateWrite[]): Promise<void> {
    if (this.failure) return;
    const { environment } = this;
    const { database } = environment;
    const allocate = this.slabs.forBatch();
    // Sealed first: LMDB would commit the half of a batch that came before an exception.
    const records = [...writes, [COMMITS_KEY, numberBytes(this.commits + 1)] as const].map(
      ([key, bytes]) => [key, bytes && sealRecord(key, bytes, allocate)] as const,
    );
    try {
      await database.batch(() => {
        for (const [key, record] of records) {
          void (record ? database.put(key, record) : database.remove(key));
        }
      });
    } catch (error) {
      // The cause comes in a promise of its own.
      await (error as { commitError?: Promise<never> }).commitError;
      throw error;
    }
    environment.witness.note(++this.commits);
    environment.gauge.touch(writes.length);
    await environment.endBackgroundWrite();
  }
}
