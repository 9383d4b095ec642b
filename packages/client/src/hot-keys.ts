import type { Footprint } from '@fastbft/wire';
import { POLICY } from './policy';

const MAX_TRACKED = 4096;

/** The keys on which this client's own operations keep meeting. */
export class HotKeys {
  private readonly collisions = new Map<string, { count: number; lastMs: number }>();
  private readonly hot = new Set<string>();
  private cooledAtMs = -Infinity;

  get any(): boolean {
    return this.hot.size > 0;
  }

  touchedBy({ reads, writes, adds }: Footprint): boolean {
    if (this.hot.size === 0) return false;
    for (const key of writes) if (this.hot.has(key)) return true;
    for (const key of reads) if (this.hot.has(key)) return true;
    for (const key of adds) if (this.hot.has(key)) return true;
    return false;
  }

  noteCollision(key: string, nowMs: number): void {
    const count = (this.collisions.get(key)?.count ?? 0) + 1;
    if (count === 1 && this.collisions.size >= MAX_TRACKED) return;
    this.collisions.set(key, { count, lastMs: nowMs });
    if (count >= POLICY.hotAfterCollisions) this.hot.add(key);
  }

  cool(nowMs: number): void {
    if (nowMs - this.cooledAtMs < POLICY.coolingMs) return;
    this.cooledAtMs = nowMs;
    for (const [key, { lastMs }] of this.collisions) {
      if (nowMs - lastMs < POLICY.coolingMs) continue;
      this.collisions.delete(key);
      this.hot.delete(key);
    }
  }
}
