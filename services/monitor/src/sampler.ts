import type { Bus, Clock } from '@fastbft/actors';
import { commandOf, isCommandId, subjectRoot } from '@fastbft/wire';
import type { Generations } from './generations';
import { Story } from './story';
import { openTraffic } from './traffic';

export const SAMPLING = {
  /** What one period may take from the cluster's whole traffic. Whichever runs out ends it. */
  instances: 16,
  messages: 4000,
  bytes: 2 * 1024 * 1024,
  /** How many messages of one instance are checked. */
  messagesPerInstance: 512,
  /** How many instances may be followed at once, and for how long. */
  followed: 64,
  followMs: 30_000,
  /** The slower replicas are still answering after the client has its result. */
  lingerMs: 250,
  /** How many stories are kept. */
  stories: 500,
} as const;

const READ_AFTER_MS = 20;
const MAX_UNREAD_BYTES = 16 * 1024 * 1024;

interface Followed {
  messagesLeft: number;
  untilMs: number;
  unsubscribe?: () => void;
}

/**
 * Follows some of the cluster's instances, at a cost that does not grow with the load. It listens
 * to everything until the period's allowance is spent, and from then on only to the instances
 * that it chose, so the broker does not even send it the rest.
 */
export class Sampler {
  /** Oldest first. */
  readonly stories = new Map<string, Story>();
  private readonly followed = new Map<string, Followed>();
  private readonly prefix: string;
  private allowance = { instances: 0, messages: 0, bytes: 0 };
  private stopListening: (() => void) | undefined;
  private unread: { subject: string; bytes: Uint8Array; timeMs: number }[] = [];
  private unreadBytes = 0;
  private cancelRead: (() => void) | undefined;
  private latenciesMs: number[] = [];

  constructor(
    private readonly bus: Pick<Bus, 'subscribe'>,
    private readonly generations: Generations,
    /** It must count from 1970. */
    private readonly clock: Pick<Clock, 'now' | 'after'>,
  ) {
    this.prefix = `${subjectRoot(generations.present.cluster)}.instance.`;
  }

  /** Starts a period with a fresh allowance. */
  renew(): void {
    this.forgetFinished();
    const { instances, messages, bytes } = SAMPLING;
    this.allowance = { instances, messages, bytes };
    this.stopListening ??= this.listen('>');
  }

  /** The latencies of the instances answered since the last call. */
  takeLatenciesMs(): number[] {
    return this.latenciesMs.splice(0);
  }

  close(): void {
    this.stopListening?.();
    this.cancelRead?.();
    for (const { unsubscribe } of this.followed.values()) unsubscribe?.();
    this.followed.clear();
  }

  private listen(pattern: string): () => void {
    return this.bus.subscribe(this.prefix + pattern, (subject, bytes) => {
      const [id = '', type] = subject.slice(this.prefix.length).split('.', 2);
      if (pattern === '>') this.consider(id, type, bytes.length);
      // While both subscriptions stand a message comes twice, and the story drops the second.
      this.note(id, subject, bytes);
    });
  }

  private consider(id: string, type: string | undefined, size: number): void {
    if (!this.stopListening) return;
    const { allowance, followed } = this;
    if (type === 'Request' && isCommandId(id) && !this.stories.has(id) && !followed.has(id)) {
      allowance.instances--;
      if (followed.size >= SAMPLING.followed) this.forgetFinished();
      if (followed.size >= SAMPLING.followed) this.forget(followed.keys().next().value!);
      const untilMs = this.clock.now() + SAMPLING.followMs;
      followed.set(id, { messagesLeft: SAMPLING.messagesPerInstance, untilMs });
    }
    allowance.messages--;
    allowance.bytes -= size;
    if (allowance.instances > 0 && allowance.messages > 0 && allowance.bytes > 0) return;
    this.forgetFinished();
    for (const [each, state] of followed) state.unsubscribe ??= this.listen(`${each}.>`);
    this.stopListening();
    this.stopListening = undefined;
  }

  /** Checking signatures here would put off the time stamps of the messages that follow. */
  private note(id: string, subject: string, bytes: Uint8Array): void {
    const state = this.followed.get(id);
    if (!state || this.unreadBytes > MAX_UNREAD_BYTES) return;
    if (--state.messagesLeft === 0) this.forget(id);
    this.unread.push({ subject, bytes: Buffer.from(bytes), timeMs: this.clock.now() });
    this.unreadBytes += bytes.length;
    this.cancelRead ??= this.clock.after(READ_AFTER_MS, () => this.read());
  }

  private read(): void {
    this.cancelRead = undefined;
    this.unreadBytes = 0;
    for (const { subject, bytes, timeMs } of this.unread.splice(0)) {
      const opened = openTraffic(subject, bytes, this.generations);
      if (typeof opened === 'string') continue;
      const { message, cluster } = opened;
      const id = message.instance!;
      if (message.type === 'Request' && !this.stories.has(id)) {
        this.stories.set(id, new Story(commandOf(id, message.body)!, timeMs, cluster));
        if (this.stories.size > SAMPLING.stories) {
          this.stories.delete(this.stories.keys().next().value!);
        }
      }
      const story = this.stories.get(id);
      // No signature of one generation counts in another.
      if (story?.cluster.id !== cluster.id) continue;
      const wasOver = story.isOver;
      story.add(message, timeMs);
      if (!wasOver && story.isOver) this.finish(story, timeMs);
    }
  }

  private finish({ id, latencyMs }: Story, timeMs: number): void {
    const state = this.followed.get(id);
    if (state) state.untilMs = timeMs + SAMPLING.lingerMs;
    if (latencyMs !== null && this.latenciesMs.push(latencyMs) > SAMPLING.followed) {
      this.latenciesMs.shift();
    }
  }

  private forgetFinished(): void {
    const nowMs = this.clock.now();
    for (const [id, { untilMs }] of this.followed) if (untilMs <= nowMs) this.forget(id);
  }

  private forget(id: string): void {
    this.followed.get(id)?.unsubscribe?.();
    this.followed.delete(id);
  }
}
