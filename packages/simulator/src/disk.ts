import type { Log, LogRecord, StateReader, StateStore, StateWrite, Store } from '@fastbft/actors';
import type { Process } from './process';
import type { Random } from './random';

export function readerOf(state: ReadonlyMap<string, Uint8Array>): StateReader {
  const sorted = (prefix: string, isWanted: (key: string) => boolean): string[] =>
    [...state.keys()].filter((key) => key.startsWith(prefix) && isWanted(key)).sort();
  return {
    get: (key) => state.get(key),
    keys: (prefix, limit, after = '') => sorted(prefix, (key) => key > after).slice(0, limit),
    keysBefore: (prefix, limit, before) =>
      sorted(prefix, (key) => key < before)
        .reverse()
        .slice(0, limit),
  };
}

/** What survives a process. Only what has been synced is here. */
export class Disk {
  records: LogRecord[] = [];
  state = new Map<string, Uint8Array>();
  votesLost = false;
  /** All that has ever been appended to the log. */
  appendedBytes = 0;
  /** How long a write of state takes. */
  writeDelayMs = (): number => 0;
  private truncatedThrough = -1;
  private unwritten: (readonly StateWrite[])[] = [];

  constructor(private readonly random: Random) {}

  /** What the log holds, less what has been truncated. */
  get logBytes(): number {
    const live = this.records.filter(({ tag }) => tag > this.truncatedThrough);
    return live.reduce((sum, { bytes }) => sum + bytes.length, 0);
  }

  /** Reads the state as far as it has landed. */
  get reader(): StateReader {
    return readerOf(this.state);
  }

  open(process: Process): Store {
    return { log: this.openLog(process), state: this.openState(process) };
  }

  /** Of what was under way, the oldest part may have landed, though nobody was told. */
  losePower(): void {
    const landed = this.unwritten.splice(0, this.random.integer(0, this.unwritten.length));
    for (const writes of landed) this.apply(writes);
    this.unwritten = [];
    if (this.random.chance(0.5)) this.dropTruncated();
  }

  /** Loses the log, as when it is damaged, and unless `keepState` all the rest too. */
  wipe({ keepState = false } = {}): void {
    this.records = [];
    this.truncatedThrough = -1;
    this.votesLost = true;
    if (!keepState) this.state = new Map();
  }

  loseState(): void {
    this.state = new Map();
  }

  /** Loses one record of the stored state's tree, as a failed checksum does. */
  damageState(): void {
    const keys = [...this.state.keys()].filter((key) => key.startsWith('trie/'));
    if (keys.length > 0) this.state.delete(this.random.pick(keys));
  }

  private openLog(process: Process): Log {
    const votesLost = (): boolean => this.votesLost;
    return {
      get votesLost() {
        return votesLost();
      },
      read: () => this.records.map(({ bytes }) => bytes),
      append: (records) => {
        process.reach('before-sync');
        if (!process.alive) return;
        for (const { tag, bytes } of records) {
          this.records.push({ tag, bytes: Buffer.from(bytes) });
          this.appendedBytes += bytes.length;
        }
        process.reach('after-sync');
      },
      // Deletion is not synced, so the latest truncation may be undone by a crash.
      truncate: (through) => {
        if (!process.alive) return;
        this.dropTruncated();
        this.truncatedThrough = through;
      },
      trust: () => void (this.votesLost &&= !process.alive),
      distrust: () => void (this.votesLost ||= process.alive),
    };
  }

  private openState(process: Process): StateStore {
    const callbacks: (() => void)[] = [];
    return {
      ...this.reader,
      write: (writes, done) => {
        if (!process.alive) return;
        this.unwritten.push(writes.map(([key, bytes]) => [key, bytes && Buffer.from(bytes)]));
        callbacks.push(done);
        process.reach('during-write');
        // Whichever delay ends first, batches land in order.
        process.schedule(this.writeDelayMs(), () => {
          this.apply(this.unwritten.shift()!);
          callbacks.shift()!();
        });
      },
    };
  }

  private apply(writes: readonly StateWrite[]): void {
    for (const [key, bytes] of writes) {
      if (bytes) this.state.set(key, bytes);
      else this.state.delete(key);
    }
  }

  private dropTruncated(): void {
    this.records = this.records.filter(({ tag }) => tag > this.truncatedThrough);
  }
}
