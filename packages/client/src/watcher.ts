import type { Clock } from '@fastbft/actors';
import { encodeValue, sameBytes } from '@fastbft/wire';
import { POLICY } from './policy';
import type { Hinted, Settlement, Submission } from './submission';

export interface WatcherParts {
  readonly clock: Clock;
  readonly deltaMs: number;
  readonly read: (isFirst: boolean, done: (settlement: Settlement) => void) => Submission;
  readonly onStop: (reading: Submission | undefined) => void;
}

/** Failures that say nothing about the operation, so that a later read may do better. */
const PASSING = ['overloaded', 'forgotten'];

/**
 * A live query: one read after another, each when a hint or the passing of time calls for it. It
 * reads only while its caller waits, so a slow caller costs the replicas nothing.
 */
export class Watcher implements Hinted {
  /** Whether the result may have changed since the last read began. */
  private isStale = true;
  private isStopped = false;
  private last: Uint8Array | undefined;
  private reading: Submission | undefined;
  private waiting: ((settlement: Settlement | undefined) => void) | undefined;
  private cancelTimer: (() => void) | undefined;

  constructor(private readonly parts: WatcherParts) {}

  /** Calls `done` with the next new result or a failure, or with nothing once it has stopped. */
  next(done: (settlement: Settlement | undefined) => void): void {
    if (this.isStopped) return this.parts.clock.defer(() => done(undefined));
    this.waiting = done;
    this.readIfDue();
  }

  hint(): void {
    this.isStale = true;
    this.readIfDue();
  }

  stop(): void {
    if (this.isStopped) return;
    this.isStopped = true;
    this.cancelTimer?.();
    this.parts.onStop(this.reading);
    this.deliver(undefined);
  }

  private readIfDue(): void {
    if (!this.isStale || !this.waiting || this.reading) return;
    this.isStale = false;
    this.cancelTimer?.();
    this.reading = this.parts.read(!this.last, (settlement) => this.onRead(settlement));
  }

  private onRead(settlement: Settlement): void {
    const { isDirect } = this.reading!;
    this.reading = undefined;
    if (this.isStopped) return;
    if (!settlement.ok && !(this.last && PASSING.includes(settlement.error.reason))) {
      return this.deliver(settlement);
    }
    // Too few replicas may have heard of its interest if the read went as a command.
    const { renewAfter, pollAfter } = POLICY.watch;
    this.wakeWithin(settlement.ok && isDirect ? renewAfter : pollAfter);
    const result = settlement.ok ? encodeValue(settlement.value) : this.last!;
    if (this.last && sameBytes(result, this.last)) return this.readIfDue();
    this.last = result;
    this.deliver(settlement);
  }

  /** At a time that all of a client's watchers share, so that their reads go together. */
  private wakeWithin(deltas: number): void {
    const { clock, deltaMs } = this.parts;
    const periodMs = deltas * deltaMs;
    const delayMs = periodMs - (clock.now() % periodMs);
    // A timer can fire a little early.
    const isTooSoon = delayMs < deltaMs;
    this.cancelTimer = clock.after(Math.ceil(delayMs + (isTooSoon ? periodMs : 0)), () =>
      this.hint(),
    );
  }

  private deliver(settlement: Settlement | undefined): void {
    const { waiting } = this;
    this.waiting = undefined;
    waiting?.(settlement);
  }
}
