import { messageOf } from '@fastbft/wire';
import { Latencies } from './latency';
import type { Percentiles } from './latency';

export interface Pace {
  /** The most operations outstanding on each connection. */
  readonly inFlight: number;
  /** Operations a second in all, for an open loop. Without it the loop is closed. */
  readonly rate?: number;
  readonly warmupSeconds: number;
  readonly seconds: number;
}

export interface LoadResult {
  /** Operations answered within the measured time. */
  readonly operations: number;
  /** Operations answered from the start of the warm-up to the last answer. */
  readonly allOperations: number;
  readonly operationsPerSecond: number;
  /** Of all operations that were outstanding at some point in the measured time. */
  readonly latencyMs: Percentiles | null;
  readonly errors: number;
  readonly firstError: string | null;
  /** Operations of an open loop that were due and never left: the rate was too high. */
  readonly unsent: number;
}

export interface LoadHooks {
  /** Called about ten times a second. */
  readonly onProgress?: (elapsedSeconds: number, answered: number) => void;
  /** Ends the run early once it returns true. */
  readonly shouldStop?: (answered: number) => boolean;
}

const TICK_MS = 100;

/** One run of load over some connections, in a closed or an open loop. */
class Load<Connection> {
  private readonly latencies = new Latencies();
  private readonly startMs = performance.now();
  private readonly measureFromMs: number;
  private endMs: number;
  /** A ring with a connection in it for each free place in flight. */
  private readonly free: Connection[];
  private taken = 0;
  private returned: number;
  private measured = 0;
  private answered = 0;
  private errors = 0;
  private firstError: string | null = null;
  private onDrained: (() => void) | undefined;

  constructor(
    connections: readonly Connection[],
    private readonly operation: (connection: Connection) => Promise<unknown>,
    private readonly pace: Pace,
  ) {
    this.measureFromMs = this.startMs + pace.warmupSeconds * 1000;
    this.endMs = this.measureFromMs + pace.seconds * 1000;
    this.free = Array.from({ length: pace.inFlight }, () => connections).flat();
    this.returned = this.free.length;
  }

  async run({ onProgress, shouldStop }: LoadHooks): Promise<LoadResult> {
    let reportAtMs = this.startMs;
    for (let nowMs = this.startMs; nowMs < this.endMs; nowMs = performance.now()) {
      this.launchDue(nowMs);
      if (nowMs >= reportAtMs) {
        reportAtMs = nowMs + TICK_MS;
        onProgress?.((nowMs - this.startMs) / 1000, this.answered);
        if (shouldStop?.(this.answered)) this.endMs = nowMs;
      }
      const waitMs = this.pace.rate === undefined ? TICK_MS : 1;
      await new Promise((resolve) => setTimeout(resolve, Math.min(waitMs, this.endMs - nowMs)));
    }
    this.launchDue(this.endMs);
    if (this.outstanding > 0) await new Promise<void>((resolve) => (this.onDrained = resolve));
    const unsent = this.recordUnsent();
    const measuredSeconds = Math.max(this.endMs - this.measureFromMs, 1) / 1000;
    return {
      operations: this.measured,
      allOperations: this.answered,
      operationsPerSecond: this.measured / measuredSeconds,
      latencyMs: this.latencies.percentilesMs(),
      errors: this.errors,
      firstError: this.firstError,
      unsent,
    };
  }

  private get outstanding(): number {
    return this.free.length - (this.returned - this.taken);
  }

  /**
   * When the next operation should leave. An open loop times it from then, however late it does
   * leave, so a stall counts against every operation that it held up (no coordinated omission).
   */
  private nextDueMs(nowMs: number): number {
    const { rate } = this.pace;
    return rate === undefined ? nowMs : this.startMs + (this.taken * 1000) / rate;
  }

  private launchDue(nowMs: number): void {
    while (this.taken < this.returned) {
      const dueMs = this.nextDueMs(nowMs);
      if (dueMs > nowMs || dueMs >= this.endMs) return;
      const connection = this.free[this.taken++ % this.free.length]!;
      this.operation(connection).then(
        () => this.succeed(connection, dueMs),
        (error: unknown) => this.fail(connection, error),
      );
    }
  }

  private succeed(connection: Connection, dueMs: number): void {
    const nowMs = performance.now();
    this.answered++;
    if (nowMs >= this.measureFromMs) {
      this.latencies.record(nowMs - dueMs);
      if (nowMs < this.endMs) this.measured++;
    }
    this.release(connection, nowMs);
  }

  private fail(connection: Connection, error: unknown): void {
    this.errors++;
    this.firstError ??= messageOf(error);
    // A connection that fails at once must not keep the timers from running.
    setImmediate(() => this.release(connection, performance.now()));
  }

  private release(connection: Connection, nowMs: number): void {
    this.free[this.returned++ % this.free.length] = connection;
    if (nowMs < this.endMs) this.launchDue(nowMs);
    if (this.outstanding === 0) this.onDrained?.();
  }

  /** Each has waited at least until now, and leaving them out would flatter the percentiles. */
  private recordUnsent(): number {
    if (this.pace.rate === undefined) return 0;
    const nowMs = performance.now();
    const sent = this.taken;
    for (; this.nextDueMs(nowMs) < this.endMs; this.taken++) {
      this.latencies.record(nowMs - this.nextDueMs(nowMs));
    }
    return this.taken - sent;
  }
}

export function runLoad<Connection>(
  connections: readonly Connection[],
  operation: (connection: Connection) => Promise<unknown>,
  pace: Pace,
  hooks: LoadHooks = {},
): Promise<LoadResult> {
  return new Load(connections, operation, pace).run(hooks);
}
