const MAX_CALLS_PER_JOB = 256;
/** Long enough to be worth a message, and short enough to spread a command over the workers. */
const JOB_MS = 2;
const MIN_TIMEOUT_MS = 500;
const MAX_BACKOFF_MS = 10_000;

/** Learns from the answers how large jobs should be, and how long to wait for one. */
export class Pace {
  private roundTripMs = 0;
  /** The time that a call adds to the wait of those behind it. At first it is taken to be long. */
  private callMs = JOB_MS;

  get callsPerJob(): number {
    return Math.max(1, Math.min(MAX_CALLS_PER_JOB, Math.floor(JOB_MS / this.callMs)));
  }

  /** `callsInFlight` is how many there were when this job left, its own included. */
  observe(elapsedMs: number, callsInFlight: number): void {
    this.roundTripMs += (elapsedMs - this.roundTripMs) / 4;
    this.callMs += (elapsedMs / callsInFlight - this.callMs) / 8;
  }

  /** A slow machine is given longer, or its workers would do little but repeat each other. */
  timeoutMs(attempts: number): number {
    const backoffMs = Math.min(MAX_BACKOFF_MS, MIN_TIMEOUT_MS * 2 ** (attempts - 1));
    return Math.max(backoffMs, 3 * this.roundTripMs);
  }
}
