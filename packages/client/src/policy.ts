/** The client's tuning. None of it bears on safety. */
export const POLICY = {
  /** Commands in flight per lane. With two, one is being voted on while the other executes. */
  slots: { cold: 2, hot: 1, direct: 2 },
  /** A command holds its slot no longer than this, so a slow one delays only its own keys. */
  slotMs: 20,
  /** Smaller batches are not worth splitting: a command's signatures cost more than they gain. */
  smallestSplit: 256,

  /**
   * A key is hot once this many of the client's operations have met another on it, with no pause
   * longer than `coolingMs`. Others probably want it too, so its commands tend to need recovery,
   * and they go in a lane of their own. `Infinity` puts everything in one lane.
   */
  hotAfterCollisions: 3,
  coolingMs: 1000,

  /**
   * A direct read waits so many times its usual latency before it asks the other replicas, and as
   * long again before it goes as a command. The bounds on each wait are in units of Δ.
   */
  readPatience: { times: 3, shortest: 0.1, longest: 2 },
  /**
   * A command costs far more than an operation in it. So with this many operations pending, and this
   * share of them needing commands, reads travel in those. With a lower share, commands get one slot,
   * and while more reads are in flight than would leave in one, they are at least `gatherMs` apart.
   */
  underLoad: { pending: 16, commandShare: 0.2, gatherMs: 60 },
  /** In units of Δ: how often a direct read asks all the replicas, to find the quickest. */
  probeEvery: 10,
  /** A key is busy once so many direct reads in a row have met a write, and stays so for so many Δ. */
  busy: { afterReads: 2, forDeltas: 5 },
  /** In units of Δ: how long a watcher waits for a hint, and how long if it can expect none. */
  watch: { renewAfter: 25, pollAfter: 5 },
  watchers: 4096,

  /** These keep a client within the share of a replica's inbox that it is given. */
  commandsInFlight: 32,
  bytesInFlight: 2 * 1024 * 1024,

  /** The results that it expects from each replica at one time. One command may take half. */
  replyBytesInFlight: 2 * 1024 * 1024,
  /** How often a read is sent while the replicas forget its result. */
  readAttempts: 8,

  /** Past these, `submit` fails at once as overloaded. */
  pendingOperations: 16_384,
  pendingBytes: 64 * 1024 * 1024,

  /** In units of Δ: the bounds on the gap before a request is sent again. */
  resend: { shortest: 4, longest: 32 },
  /** In units of Δ: how long a command that has twice been void waits for a fresh tag. */
  freshTagWait: 24,
  /** In units of Δ: how long to hear nothing before suspecting the broker. */
  stalledAfter: 6,
  timeoutMs: 30_000,
};

export type Lane = keyof typeof POLICY.slots;

/** The most operations in the next command, so that the commands in flight are about equal. */
export const batchSize = (lane: Lane, pendingOperations: number): number =>
  Math.max(POLICY.smallestSplit, Math.ceil(pendingOperations / POLICY.slots[lane]));

export const smoothed = (averageMs: number, sampleMs: number): number =>
  (3 * averageMs + sampleMs) / 4;

/** The gap doubles, and follows the usual latency: resends to a busy cluster only make it busier. */
export function resendAfterMs(resends: number, latencyMs: number, deltaMs: number): number {
  const { shortest, longest } = POLICY.resend;
  const firstMs = Math.max(shortest * deltaMs, Math.ceil(2 * latencyMs));
  return Math.min(firstMs * 2 ** resends, longest * deltaMs);
}
