import { performance } from 'node:perf_hooks';

/** Timers count whole milliseconds and can fire late, so the last stretch is slept in naps. */
const TIMER_MARGIN_MS = 1.2;
/** Sockets are read between naps, so this is also the most that an arrival is stamped late. */
const NAP_MS = 0.15;

/**
 * Runs tasks no sooner than they are due, and about 0.1 ms later. Those due together run in the
 * order given. It naps on its thread, so it needs a process of its own.
 */
export class DelayLine {
  private readonly tasks: { dueMs: number; run: () => void }[] = [];
  private readonly pillow = new Int32Array(new SharedArrayBuffer(4));
  private timer: NodeJS.Timeout | undefined;
  private isAwake = false;

  /** `dueMs` is on the clock of `performance.now`. */
  add(dueMs: number, run: () => void): void {
    const at = this.tasks.findLastIndex((task) => task.dueMs <= dueMs) + 1;
    this.tasks.splice(at, 0, { dueMs, run });
    if (at === 0 && !this.isAwake) this.schedule();
  }

  private schedule(): void {
    clearTimeout(this.timer);
    const sleepMs = Math.floor(this.tasks[0]!.dueMs - performance.now() - TIMER_MARGIN_MS);
    this.isAwake = sleepMs < 1;
    if (this.isAwake) setImmediate(() => this.runDue());
    else this.timer = setTimeout(() => this.schedule(), sleepMs);
  }

  private runDue(): void {
    const waitMs = this.tasks[0]!.dueMs - performance.now();
    if (waitMs > 0) Atomics.wait(this.pillow, 0, 0, Math.min(waitMs, NAP_MS));
    const nowMs = performance.now();
    while (this.tasks[0] && this.tasks[0].dueMs <= nowMs) this.tasks.shift()!.run();
    this.isAwake = false;
    if (this.tasks.length > 0) this.schedule();
  }
}
