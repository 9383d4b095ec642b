import type { Outbox } from '@fastbft/actors';
import { ALL_REPLICAS } from '@fastbft/wire';
import type { Credential, Received, Tag, Verifier } from '@fastbft/wire';
import { Announcements } from './announcements';
import { POLICY } from './policy';
import type { ClientActorEvent } from './submission';

/** Finds the client actor a tag to sign, and asks the replicas for as long as it lacks one. */
export class TagWatch {
  private readonly announcements: Announcements;
  /** Tags up to this one take no more of this client's commands. */
  private retired = -1;
  private lastUsed: Tag | undefined;
  private waitingSinceMs: number | undefined;
  private askedAtMs = -Infinity;

  constructor(
    private readonly credential: Credential,
    private readonly verifier: Verifier,
    private readonly out: Outbox<object, ClientActorEvent>,
  ) {
    this.announcements = new Announcements(verifier);
  }

  answering(nowMs: number): number {
    return this.announcements.answering(nowMs);
  }

  /** Returns whether a wait for a tag is over. */
  hear(envelope: Received<'Announce'>, nowMs: number): boolean {
    const fault = this.announcements.hear(envelope, nowMs);
    if (fault) this.out.drop(fault, envelope.from);
    return this.waitingSinceMs !== undefined && this.usable(nowMs) !== undefined;
  }

  /** The tag to sign now. If there is none, the `hello` timer says when to call again. */
  need(nowMs: number): Tag | undefined {
    const tag = this.usable(nowMs);
    if (tag === undefined) return void this.wait(nowMs);
    this.rest();
    if (tag !== this.lastUsed) this.out.emit({ type: 'epoch', tag });
    this.lastUsed = tag;
    return tag;
  }

  /** Nothing waits for a tag any more. */
  rest(): void {
    this.waitingSinceMs = undefined;
  }

  retire(tag: Tag): void {
    this.retired = Math.max(this.retired, tag);
  }

  ask(nowMs: number): void {
    this.askedAtMs = nowMs;
    this.out.send({ type: 'Hello', to: ALL_REPLICAS, body: { credential: this.credential } });
  }

  private usable(nowMs: number): Tag | undefined {
    const tag = this.announcements.tag(nowMs);
    return tag !== undefined && tag > this.retired ? tag : undefined;
  }

  private wait(nowMs: number): void {
    const { deltaMs, quorum } = this.verifier.cluster;
    const gapMs = 2 * deltaMs;
    this.waitingSinceMs ??= nowMs;
    const answered = this.answering(nowMs);
    // With fresh announcements there is nothing to ask: replicas announce a tag as they open it.
    if (answered < quorum && nowMs - this.askedAtMs >= deltaMs) {
      this.ask(nowMs);
      const isStalled = nowMs - this.waitingSinceMs >= POLICY.stalledAfter * deltaMs;
      if (isStalled) this.out.emit({ type: 'stalled', answered });
    }
    this.out.setTimer('hello', gapMs);
  }
}
