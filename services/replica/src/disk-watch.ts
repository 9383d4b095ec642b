import type { Store } from '@fastbft/actors';
import type { Logger } from 'pino';
import { RateLimit } from './rate-limit';

/** A sync is slow past this many Δ, and never below the least. */
const SLOW = { deltas: 2, leastMs: 500 };
/** Past this a sync or a checkpoint's write counts as hung. A large checkpoint takes a second or so. */
const HUNG = { deltas: 25, leastMs: 5000 };
/** A slow sync is remembered for so long, since an idle replica makes no other. */
const MEMORY_MS = 10_000;
const LOG_EVERY_MS = 10_000;

const seconds = (ms: number): string => `${(ms / 1000).toFixed(1)} s`;

/** Times a store's syncs and writes, so that a replica can tell when its own disk is the trouble. */
export class DiskWatch {
  readonly counters = { syncMs: 0, slowSyncs: 0 };
  /** The same store, timed. */
  readonly store: Store;
  private readonly slowMs: number;
  private readonly hungMs: number;
  private readonly logLimit = new RateLimit(LOG_EVERY_MS);
  private lastSlow = { tookMs: 0, atMs: -Infinity };
  /** When each unfinished write of state began, oldest first. */
  private readonly writesAtMs: number[] = [];

  constructor(
    { log, state }: Store,
    deltaMs: number,
    private readonly logger: Pick<Logger, 'warn'>,
    private readonly now = (): number => performance.now(),
  ) {
    this.slowMs = Math.max(SLOW.leastMs, SLOW.deltas * deltaMs);
    this.hungMs = Math.max(HUNG.leastMs, HUNG.deltas * deltaMs);
    this.store = {
      log: {
        get votesLost() {
          return log.votesLost;
        },
        read: () => log.read(),
        truncate: (through) => log.truncate(through),
        trust: () => log.trust(),
        distrust: () => log.distrust(),
        append: (records) => {
          const startMs = now();
          log.append(records);
          this.noteSync(now() - startMs);
        },
      },
      state: {
        get: (key) => state.get(key),
        keys: (prefix, limit, after) => state.keys(prefix, limit, after),
        keysBefore: (prefix, limit, before) => state.keysBefore(prefix, limit, before),
        write: (writes, done) => {
          this.writesAtMs.push(now());
          state.write(writes, (error) => {
            this.writesAtMs.shift();
            done(error);
          });
        },
      },
    };
  }

  /** For how long the oldest unfinished write of state has gone on, or 0. */
  get writeMs(): number {
    return this.writesAtMs.length > 0 ? this.now() - this.writesAtMs[0]! : 0;
  }

  /** What is wrong with the disk now, and whether it keeps the replica from voting. */
  get trouble(): { readonly message: string; readonly isHung: boolean } | undefined {
    const { writeMs, hungMs } = this;
    if (writeMs > hungMs) {
      const message = `its disk has been writing a checkpoint for ${seconds(writeMs)}`;
      return { message, isHung: true };
    }
    const { tookMs, atMs } = this.lastSlow;
    if (this.now() - atMs > MEMORY_MS) return undefined;
    return { message: `its disk took ${seconds(tookMs)} to sync`, isHung: tookMs > hungMs };
  }

  /** Call it now and then: a write that hangs has no other way into the log. */
  report(): void {
    const { trouble } = this;
    if (!trouble || !this.logLimit.allows('disk', this.now())) return;
    this.logger.warn(
      { type: 'slowDisk' },
      `${trouble.message}: check the disk, and what else uses it`,
    );
  }

  private noteSync(tookMs: number): void {
    this.counters.syncMs += tookMs;
    if (tookMs <= this.slowMs) return;
    this.counters.slowSyncs++;
    this.lastSlow = { tookMs, atMs: this.now() };
    this.report();
  }
}
