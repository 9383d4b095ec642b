import { TIME_ANNOUNCED_EVERY_MS } from '@fastbft/wire';

/** After this a reading is not used, and a lower one may replace it: the clock was set back. */
const FRESH_FOR_MS = 4 * TIME_ANNOUNCED_EVERY_MS;

interface Reading {
  readonly time: number;
  readonly heardAtMs: number;
  /** The replica's clock less the client's monotonic one. A delay only ever makes it too small. */
  readonly offsetMs: number;
}

const offsetOf = ({ time, heardAtMs }: Reading): number => time - heardAtMs;

/** The time by the replicas' clocks, so that the client's own may be wrong. */
export class ClusterTime {
  private readonly readings = new Map<number, Reading>();

  forget(): void {
    this.readings.clear();
  }

  hear(replica: number, time: number, nowMs: number): void {
    const last = this.readings.get(replica);
    const isFresh = last && nowMs - last.heardAtMs <= FRESH_FOR_MS;
    if (isFresh && time <= last.time) return;
    const offsetMs = Math.max(time - nowMs, isFresh ? offsetOf(last) : -Infinity);
    this.readings.set(replica, { time, heardAtMs: nowMs, offsetMs });
  }

  /** The median of at least 2f+1 clocks, which lies between two correct ones. */
  now(nowMs: number, f: number): number | undefined {
    const offsets = [...this.readings.values()]
      .filter(({ heardAtMs }) => nowMs - heardAtMs <= FRESH_FOR_MS)
      .map(({ offsetMs }) => offsetMs)
      .sort((a, b) => a - b);
    return offsets.length > 2 * f ? Math.round(nowMs + offsets[offsets.length >> 1]!) : undefined;
  }
}
