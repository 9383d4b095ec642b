export interface CatchUpOptions {
  readonly deltaMs: number;
  /** Two clocks, since one that is monotonic may stand still while its machine sleeps. */
  readonly now: () => readonly [monotonicMs: number, wallMs: number];
  /** Resolves once all that the broker had sent until now has been read, or it is given up. */
  readonly roundTrip: () => Promise<unknown>;
  readonly onPause: () => void;
  readonly onCaughtUp: () => void;
}

/** Replicas announce every 2Δ. */
const PAUSE_DELTAS = 3;
const EXCUSED_DELTAS = 5;
/** A process that pauses all the time must still get its turn. */
const MAX_ROUNDS = 3;

/**
 * Notices that a client has heard nothing for a while, as when its process was frozen. What it
 * reads next may be old, however new it looks, until the broker has answered a ping sent since.
 */
export class CatchUp {
  private last: readonly [number, number] | undefined;
  /** While it is behind: when it last read anything. */
  private readAtMs: number | undefined;

  constructor(private readonly options: CatchUpOptions) {}

  /** Whether old messages may be waiting unread. Asking starts the catching up. */
  isBehind(): boolean {
    if (this.readAtMs === undefined && this.hasPaused()) void this.catchUp();
    return this.readAtMs !== undefined;
  }

  /** Whether it is too soon to make anything of a silence. It is while a backlog keeps coming. */
  excusesSilence(): boolean {
    const { now, deltaMs } = this.options;
    return this.isBehind() && now()[0] - this.readAtMs! < EXCUSED_DELTAS * deltaMs;
  }

  /** Call it for each announcement, before that is used. */
  heard(): void {
    if (!this.isBehind()) this.last = this.options.now();
  }

  /** Call it for every other message. */
  read(): void {
    if (this.readAtMs !== undefined) this.readAtMs = this.options.now()[0];
  }

  private hasPaused(): boolean {
    const { last } = this;
    if (!last) return false;
    const [monotonicMs, wallMs] = this.options.now();
    return Math.max(monotonicMs - last[0], wallMs - last[1]) > PAUSE_DELTAS * this.options.deltaMs;
  }

  private async catchUp(): Promise<void> {
    const { now, roundTrip, onPause, onCaughtUp } = this.options;
    this.readAtMs = now()[0];
    onPause();
    let rounds = 0;
    // A slow answer may itself have waited through a pause, with more behind it.
    do {
      this.last = now();
      await roundTrip();
    } while (this.hasPaused() && ++rounds < MAX_ROUNDS);
    this.last = now();
    this.readAtMs = undefined;
    onCaughtUp();
  }
}
