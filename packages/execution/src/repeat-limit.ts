import { LIMITS } from '@fastbft/wire';
import type { Id } from '@fastbft/wire';

/** A tiny request can have a reply of megabytes, so each is sent again once in Δ, and only so much for one client. */
export class RepeatLimit {
  private untilMs = -Infinity;
  private readonly ids = new Set<Id>();
  private readonly bytesOf = new Map<string, number>();

  constructor(private readonly deltaMs: number) {}

  allows(id: Id, client: string, bytes: number, nowMs: number): boolean {
    if (nowMs >= this.untilMs) {
      this.untilMs = nowMs + this.deltaMs;
      this.ids.clear();
      this.bytesOf.clear();
    }
    const sentBytes = this.bytesOf.get(client) ?? 0;
    if (this.ids.has(id) || sentBytes >= LIMITS.replyBytes) return false;
    this.ids.add(id);
    this.bytesOf.set(client, sentBytes + bytes);
    return true;
  }
}
