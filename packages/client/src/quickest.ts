import type { Cluster, ReplicaId } from '@fastbft/wire';
import type { Announcements } from './announcements';
import { POLICY, smoothed } from './policy';

/** Which replicas a direct read asks first, and how long it waits for them. It bears only on speed. */
export class Quickest {
  private readonly latenciesMs = new Map<ReplicaId, number>();
  /** How long reads have been taking. */
  private usualMs: number | undefined;
  private probedAtMs = -Infinity;

  constructor(private readonly announcements: Announcements) {}

  private get cluster(): Cluster {
    return this.announcements.trail.verifier.cluster;
  }

  get patienceMs(): number {
    const { times, shortest, longest } = POLICY.readPatience;
    const { deltaMs } = this.cluster;
    const waitMs = Math.max(times * (this.usualMs ?? Infinity), shortest * deltaMs);
    return Math.ceil(Math.min(waitMs, longest * deltaMs));
  }

  /** 2f+1 of those that have been heard of late, or now and then all. The quickest is first. */
  choose(nowMs: number): ReplicaId[] {
    const { replicaIds, f, deltaMs } = this.cluster;
    const ranked = replicaIds
      .filter((id) => this.announcements.isAnswering(id, nowMs))
      .sort((a, b) => (this.latenciesMs.get(a) ?? 0) - (this.latenciesMs.get(b) ?? 0));
    const isKnown = this.usualMs !== undefined;
    if (isKnown && nowMs - this.probedAtMs < POLICY.probeEvery * deltaMs) {
      return ranked.slice(0, 2 * f + 1);
    }
    this.probedAtMs = nowMs;
    return ranked;
  }

  noteAnswer(replica: ReplicaId, latencyMs: number): void {
    this.latenciesMs.set(replica, smoothed(this.latenciesMs.get(replica) ?? latencyMs, latencyMs));
  }

  /** It was asked, and a read that took this long did without it. */
  noteUseless(replica: ReplicaId, elapsedMs: number): void {
    const before = this.latenciesMs.get(replica) ?? 0;
    // By a little more than any that did answer, even where the clock has not moved.
    const worstMs = Math.max(before, 1.25 * elapsedMs + Number.EPSILON);
    this.latenciesMs.set(replica, worstMs);
  }

  noteRead(elapsedMs: number): void {
    this.usualMs = smoothed(this.usualMs ?? elapsedMs, elapsedMs);
  }
}
