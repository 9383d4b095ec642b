import type { Outbox } from '@fastbft/actors';
import { ALL_REPLICAS } from '@fastbft/wire';
import type { Credential, Received, Tag } from '@fastbft/wire';
import type { Announcements } from './announcements';
import { POLICY } from './policy';
import type { ClientActorEvent } from './submission';

/** Finds the client actor a tag and a time to sign, and asks the replicas for as long as it lacks one. */
export class TagWatch {
  /** Tags up to this one take no more of this client's commands. */
  private retired = -1;
  private lastUsed: Tag | undefined;
  private askedTimeAtMs = -Infinity;
  private waitingSinceMs: number | undefined;

  constructor(
    private readonly credential: Credential,
    private readonly announcements: Announcements,
    private readonly out: Outbox<object, ClientActorEvent>,
  ) {}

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

  /** The time to sign now. If there is none it asks, and the `time` timer says when to call again. */
  needTime(nowMs: number): number | undefined {
    const { f, deltaMs } = this.announcements.trail.verifier.cluster;
    const time = this.announcements.time.now(nowMs, f);
    if (time !== undefined || nowMs - this.askedTimeAtMs < deltaMs) return time;
    this.askedTimeAtMs = nowMs;
    this.sayHello();
    this.out.setTimer('time', deltaMs + 1);
    return undefined;
  }

  /** Nothing waits for a tag any more. */
  rest(): void {
    this.waitingSinceMs = undefined;
  }

  retire(tag: Tag): void {
    this.retired = Math.max(this.retired, tag);
  }

  /** Returns whether it asked. With Q heard there is no need: they announce a tag as it opens. */
  ask(nowMs: number): boolean {
    if (!this.announcements.shouldAsk(nowMs)) return false;
    this.sayHello();
    return true;
  }

  private sayHello(): void {
    this.out.send({ type: 'Hello', to: ALL_REPLICAS, body: { credential: this.credential } });
  }

  private usable(nowMs: number): Tag | undefined {
    const tag = this.announcements.tag(nowMs);
    return tag !== undefined && tag > this.retired ? tag : undefined;
  }

  private wait(nowMs: number): void {
    const { deltaMs } = this.announcements.trail.verifier.cluster;
    this.waitingSinceMs ??= nowMs;
    if (this.ask(nowMs) && nowMs - this.waitingSinceMs >= POLICY.stalledAfter * deltaMs) {
      this.out.emit({ type: 'stalled', answered: this.answering(nowMs) });
    }
    this.out.setTimer('hello', 2 * deltaMs);
  }
}
