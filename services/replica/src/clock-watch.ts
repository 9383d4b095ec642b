import { clockToleranceOf } from '@fastbft/wire';
import type { Cluster } from '@fastbft/wire';
import type { Logger } from 'pino';

/** A clock is wrong past this share of the tolerance. The rest is left for a request's waits. */
const WRONG_SHARE = 1 / 4;
/** A heartbeat that was held up looks like a wrong clock, so these must span two that tell the time. */
const CHECKS_IN_A_ROW = 4;

interface Readings {
  readonly clocks: readonly { readonly replica: number; readonly aheadMs: number }[];
  readonly silent: readonly number[];
}

const offBy = (ms: number): string =>
  `${(Math.abs(ms) / 1000).toFixed(2)} s ${ms > 0 ? 'ahead of' : 'behind'}`;

/**
 * By replica, how far its clock is ahead of the median, which is what clients take for the time.
 * Empty unless there are more than 2f clocks, of which f liars cannot lead the median astray.
 */
export function clockOffsets(
  self: number,
  { clocks, silent }: Readings,
  f: number,
): Map<number, number> {
  const heard = clocks.filter(({ replica }) => replica !== self && !silent.includes(replica));
  const all = [{ replica: self, aheadMs: 0 }, ...heard];
  if (all.length <= 2 * f) return new Map();
  const median = all.map(({ aheadMs }) => aheadMs).sort((a, b) => a - b)[all.length >> 1]!;
  return new Map(all.map(({ replica, aheadMs }) => [replica, aheadMs - median]));
}

/** Tells whose clock is wrong. It expects a check every 5 s. */
export class ClockWatch {
  /** What is wrong with this replica's own clock. */
  trouble: string | null = null;
  /** By replica, at how many checks in a row its clock was off. */
  private suspects = new Map<number, number>();
  private readonly wrong = new Set<number>();

  constructor(
    private readonly self: number,
    private readonly logger: Pick<Logger, 'info' | 'warn'>,
  ) {}

  check(readings: Readings, cluster: Pick<Cluster, 'f' | 'clockToleranceMs'>): void {
    const { self, logger, wrong, suspects: earlier } = this;
    const toleranceMs = clockToleranceOf(cluster);
    this.suspects = new Map();
    this.trouble = null;
    for (const [replica, aheadMs] of clockOffsets(self, readings, cluster.f)) {
      const whose = replica === self ? 'its clock' : `the clock of replica ${replica}`;
      if (Math.abs(aheadMs) <= WRONG_SHARE * toleranceMs) {
        if (wrong.delete(replica)) logger.info(`${whose} agrees with the others again`);
        continue;
      }
      const checks = (earlier.get(replica) ?? 0) + 1;
      this.suspects.set(replica, checks);
      if (checks < CHECKS_IN_A_ROW) continue;
      const message = `${whose} is ${offBy(aheadMs)} the others, and the tolerance is ${toleranceMs / 1000} s: check NTP on that host`;
      if (replica === self) this.trouble = message;
      if (!wrong.has(replica)) logger.warn({ type: 'wrongClock', of: replica, aheadMs }, message);
      wrong.add(replica);
    }
  }
}
