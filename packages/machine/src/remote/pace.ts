const MAX_CALLS_PER_JOB = 256;
/** Long enough to be worth a message, and short enough to spread a command over the workers. */
const JOB_MS = 24;
const MIN_TIMEOUT_MS = 500;
const MAX_BACKOFF_MS = 10_000;

/** Learns from the answers how large jobs should be, and how long to wait for one. */
export class Pace {
  private roundTripMs = 0;
  /** Until the workers say otherwise, a call is taken to be slow. */
  private callMs = JOB_MS;

  get callsPerJob(): number {
    return Math.max(1, Math.min(MAX_CALLS_PER_JOB, Math.floor(JOB_MS / this.callMs)));
  }

  /** Round trips will not do for this: they are longest under load, when batches matter most. */
  observeWork(busyMs: number, calls: number): void {
    this.callMs += (busyMs / calls - this.callMs) / 8;
  }

  observeRoundTrip(elapsedMs: number): void {
    this.roundTripMs += (elapsedMs - this.roundTripMs) / 4;
  }

  /** A slow machine is given longer, or its workers would do little but repeat each other. */
  timeoutMs(attempts: number): number {
    const backoffMs = Math.min(MAX_BACKOFF_MS, MIN_TIMEOUT_MS * 2 ** (attempts - 1));
    return Math.max(backoffMs, 3 * this.roundTripMs);
  }
}
