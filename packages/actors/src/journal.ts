import type { Log, LogRecord } from './ports';

const MAX_LAZY_BYTES = 4 * 1024 * 1024;

/** Gathers a stint's records, so that the log is synced at most once for all of them. */
export class Journal {
  private records: LogRecord[] = [];
  private bytes = 0;
  private due = false;

  constructor(private readonly log: Log | undefined) {}

  add(record: LogRecord, urgent: boolean): void {
    this.records.push(record);
    this.bytes += record.bytes.length;
    this.due ||= urgent || this.bytes > MAX_LAZY_BYTES;
  }

  /** Syncs if any record cannot wait. Returns whether it did. */
  syncIfDue(): boolean {
    return this.due && this.sync();
  }

  sync(): boolean {
    if (this.records.length === 0) return false;
    if (!this.log) throw new Error('an actor persisted a record on a node that has no store');
    this.log.append(this.records);
    this.records = [];
    this.bytes = 0;
    this.due = false;
    return true;
  }
}
