/** The client's tuning. None of it bears on safety. */
export const POLICY = {
  /** Commands in flight per lane. With two, one is being voted on while the other executes. */
  slots: { cold: 2, hot: 1 },
  /** A command holds its slot no longer than this, so a slow one delays only its own keys. */
  slotMs: 20,
  /** Smaller batches are not worth splitting: a command's signatures cost more than they gain. */
  smallestSplit: 64,

  /**
   * A key is hot once this many of the client's operations have met another on it, with no pause
   * longer than `coolingMs`. Others probably want it too, so its commands tend to need recovery,
   * and they go in a lane of their own. `Infinity` puts everything in one lane.
   */
  hotAfterCollisions: 3,
  coolingMs: 1000,

  /** These keep a client within the share of a replica's inbox that it is given. */
  commandsInFlight: 32,
  bytesInFlight: 2 * 1024 * 1024,

  /** Past these, `submit` fails at once as overloaded. */
  pendingOperations: 16_384,
  pendingBytes: 64 * 1024 * 1024,

  /** In units of Δ. A request is resent after `first`, then at doubling gaps up to `longest`. */
  resend: { first: 4, longest: 16 },
  /** In units of Δ: how long to hear nothing before suspecting the broker. */
  stalledAfter: 6,
  timeoutMs: 30_000,
};

export type Lane = keyof typeof POLICY.slots;

/** The most operations in the next command, so that the commands in flight are about equal. */
export const batchSize = (lane: Lane, pendingOperations: number): number =>
  Math.max(POLICY.smallestSplit, Math.ceil(pendingOperations / POLICY.slots[lane]));
