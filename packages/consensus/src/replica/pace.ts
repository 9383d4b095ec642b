import type { ReplicaId } from '@fastbft/wire';

/** A coordinator is passed over once its views take this many times as long as most do. */
const SLOW_FACTOR = 2;
/** It is then passed over for so many times its last view, which bounds the time that it wastes. */
const PENALTY_FACTOR = 32;

const medianOf = (values: readonly number[]): number =>
  [...values].sort((a, b) => a - b)[(values.length - 1) >> 1]!;

function average(averages: Map<ReplicaId, number>, coordinator: ReplicaId, sample: number): number {
  const next = (3 * (averages.get(coordinator) ?? sample) + sample) / 4;
  averages.set(coordinator, next);
  return next;
}

/**
 * P6: how long each coordinator's views have been taking. Δ is a bound, and on most networks far
 * above the real delay, so a coordinator is judged against its peers. This guides only timing.
 */
export class Pace {
  /** How long a view takes under most coordinators. It is a guess until half have led one. */
  usualMs: number;
  /** By coordinator, the average of its views that decided, and of all. */
  private readonly decidingMs = new Map<ReplicaId, number>();
  private readonly chargedMs = new Map<ReplicaId, number>();
  private readonly passedOverUntilMs: Map<ReplicaId, number>;
  /** When the network is slow for all, all fall under suspicion. Only the worse half stays so. */
  private commonUntilMs = -Infinity;

  constructor(
    replicas: readonly ReplicaId[],
    guessMs: number,
    /** Shorter times than this are noise. */
    private readonly leastMs: number,
  ) {
    this.usualMs = guessMs;
    this.passedOverUntilMs = new Map(replicas.map((id) => [id, -Infinity]));
  }

  /** Only views that decide set the usual. Others can be made to time out, and would ratchet it up. */
  noteDecision(coordinator: ReplicaId, tookMs: number): void {
    const { decidingMs } = this;
    average(decidingMs, coordinator, tookMs);
    if (2 * decidingMs.size < this.passedOverUntilMs.size) return;
    this.usualMs = Math.max(this.leastMs, medianOf([...decidingMs.values()]));
  }

  /** A view has decided its instance, or failed, after so long. */
  charge(coordinator: ReplicaId, tookMs: number, nowMs: number): void {
    const averageMs = average(this.chargedMs, coordinator, tookMs);
    if (Math.min(averageMs, tookMs) <= SLOW_FACTOR * this.usualMs) return;
    this.passedOverUntilMs.set(coordinator, nowMs + PENALTY_FACTOR * tookMs);
    this.commonUntilMs = medianOf([...this.passedOverUntilMs.values()]);
  }

  isSlow(coordinator: ReplicaId, nowMs: number): boolean {
    return this.passedOverUntilMs.get(coordinator)! > Math.max(nowMs, this.commonUntilMs);
  }
}
