/** Writes what it can at once, and returns how many bytes that was. It throws as `writeSync` does. */
export type TryWrite = (bytes: Uint8Array) => number;

interface Entry {
  bytes: Uint8Array;
  /** If it tells of dropped lines, how many. */
  readonly tells?: number;
}

export const MAX_WAITING_BYTES = 1024 * 1024;
const RETRY_MS = 20;
const NEWLINE = Buffer.from('\n');

/**
 * Lines for a reader that may be slow or gone. It never waits and never throws: a line that can be
 * neither written nor kept is dropped, and a count takes its place once there is room.
 */
export class LossyWriter {
  /** Lines dropped since it was made. */
  dropped = 0;
  private untold = 0;
  private readonly waiting: Entry[] = [];
  private waitingBytes = 0;
  private isMidLine = false;
  /** The rest of a line was lost, so the next must not be joined to it. */
  private isTorn = false;
  private retry: NodeJS.Timeout | undefined;

  constructor(
    private readonly tryWrite: TryWrite,
    private readonly describeLoss: (lines: number) => string,
  ) {}

  get isIdle(): boolean {
    return this.waiting.length === 0;
  }

  /** `line` ends with a newline. */
  write(line: string): void {
    if (this.waitingBytes >= MAX_WAITING_BYTES) return this.lose({});
    this.keepCount();
    this.keep({ bytes: Buffer.from(line) });
    if (!this.retry) this.flush();
  }

  private keep(entry: Entry): void {
    this.waiting.push(entry);
    this.waitingBytes += entry.bytes.length;
  }

  private keepCount(): void {
    if (this.untold === 0) return;
    this.keep({ bytes: Buffer.from(this.describeLoss(this.untold)), tells: this.untold });
    this.untold = 0;
  }

  private lose({ tells }: Pick<Entry, 'tells'>): void {
    if (tells === undefined) this.dropped++;
    this.untold += tells ?? 1;
  }

  private flush(): void {
    this.retry = undefined;
    try {
      for (let entry; (entry = this.waiting[0]);) {
        if (this.isTorn) this.tryWrite(NEWLINE);
        this.isTorn = false;
        const written = this.tryWrite(entry.bytes);
        entry.bytes = entry.bytes.subarray(written);
        this.waitingBytes -= written;
        this.isMidLine = entry.bytes.length > 0;
        if (!this.isMidLine) this.waiting.shift();
        if (this.isIdle) this.keepCount();
      }
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'EAGAIN') {
        this.retry = setTimeout(() => this.flush(), RETRY_MS).unref();
        return;
      }
      for (const entry of this.waiting.splice(0)) this.lose(entry);
      this.waitingBytes = 0;
      this.isTorn ||= this.isMidLine;
      this.isMidLine = false;
    }
  }
}
