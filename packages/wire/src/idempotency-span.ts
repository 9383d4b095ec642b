import type { Cluster } from './cluster';

/** A tag closes this many Δ after the next one opens, so turns are no closer together. */
const DELTAS_PER_TURN = 3.5;
const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;

export type IdempotencySettings = Pick<Cluster, 'epoch' | 'deltaMs'>;

/** The least time for which a key is kept. Its command may execute a turn after its own tag's. */
export const idempotencyKeptMs = ({ epoch, deltaMs }: IdempotencySettings): number =>
  (epoch.idempotencySpan - 1) * DELTAS_PER_TURN * deltaMs;

/** The span that a new cluster gets: the shortest that lasts a day. */
export const idempotencySpanFor = (deltaMs: number): number =>
  Math.ceil((24 * HOUR_MS) / (DELTAS_PER_TURN * deltaMs)) + 1;

/** Such as "at least 24 hours". */
export function describeIdempotency(settings: IdempotencySettings): string {
  const keptMs = idempotencyKeptMs(settings);
  if (keptMs >= 2 * HOUR_MS) return `at least ${Math.floor(keptMs / HOUR_MS)} hours`;
  if (keptMs >= 2 * MINUTE_MS) return `at least ${Math.floor(keptMs / MINUTE_MS)} minutes`;
  return `at least ${Math.floor(keptMs / 100) / 10} seconds`;
}
