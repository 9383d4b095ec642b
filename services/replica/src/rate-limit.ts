import { Recent } from '@fastbft/wire';

const REMEMBERED_KEYS = 4096;

/** A token bucket for each key, in bounded memory. */
export class RateLimit {
  private readonly buckets = new Recent<string, { tokens: number; atMs: number }>(REMEMBERED_KEYS);

  constructor(
    /** One more is allowed after each such interval. */
    private readonly intervalMs: number,
    private readonly burst = 1,
  ) {}

  allows(key: string, nowMs = performance.now()): boolean {
    const last = this.buckets.get(key) ?? { tokens: this.burst, atMs: nowMs };
    const tokens = Math.min(this.burst, last.tokens + (nowMs - last.atMs) / this.intervalMs);
    if (tokens < 1) return false;
    this.buckets.set(key, { tokens: tokens - 1, atMs: nowMs });
    return true;
  }
}
