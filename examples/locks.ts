// Locks with leases and fencing tokens. A lock that is taken with `leaseMs` expires unless it is
// renewed. One that is taken without never does: a client that thinks its holder is dead takes it over.
//
// A holder counts its lease on its own clock, from just before it submitted. It may still stall and
// wake too late. So each holder's token is higher than the last, and whatever the lock guards
// refuses a token lower than the highest that it has seen.
import { defineMachine, z } from 'fastbft';

/** How far `context.now` may be from real time. No less than the cluster's `clockToleranceMs`. */
const TOLERANCE_MS = 10_000;
const DAY_MS = 86_400_000;

const lock = z.string().min(1).max(200);
const token = z.int().positive();
const leaseMs = z.int().min(1).max(DAY_MS);
const lockSchema = z.strictObject({
  holder: z.string().nullable(),
  token: z.int().min(0),
  expiresAt: z.int().optional(),
});
type Lock = z.infer<typeof lockSchema>;

const NEVER_HELD: Lock = { holder: null, token: 0 };

/** The holder's time may have been behind by the tolerance, and the newcomer's may be ahead by it. */
const hasExpired = ({ expiresAt }: Lock, now: number): boolean =>
  expiresAt !== undefined && now > expiresAt + 2 * TOLERANCE_MS;

export default defineMachine({
  name: 'locks',
  version: 2,
  accepts: [1],
  operation: z.discriminatedUnion('op', [
    z.strictObject({
      op: z.literal('acquire'),
      lock,
      leaseMs: leaseMs.optional(),
      takeOver: token.optional(),
    }),
    z.strictObject({ op: z.literal('renew'), lock, token, leaseMs }),
    z.strictObject({ op: z.literal('release'), lock, token }),
    z.strictObject({ op: z.literal('inspect'), lock }),
  ]),
  value: lockSchema,
  keys(operation) {
    if (operation.op === 'inspect') return { reads: [operation.lock] };
    const time = operation.op !== 'release' && operation.leaseMs !== undefined;
    return { writes: [operation.lock], time };
  },
  apply: {
    /** The new token, or null if the lock is held. Only a caller with `leaseMs` sees one expire. */
    acquire({ lock, leaseMs, takeOver }, state, context): number | null {
      const current = state.get(lock) ?? NEVER_HELD;
      const isFree =
        current.holder === null ||
        (current.expiresAt === undefined && takeOver === current.token) ||
        (leaseMs !== undefined && hasExpired(current, context.now));
      if (!isFree) return null;
      const expiresAt = leaseMs === undefined ? undefined : context.now + leaseMs;
      state.put(lock, { holder: context.client, token: current.token + 1, expiresAt });
      return current.token + 1;
    },
    /** Whether the caller still held the lock. */
    renew({ lock, token, leaseMs }, state, { client, now }): boolean {
      const current = state.get(lock) ?? NEVER_HELD;
      if (current.holder !== client || current.token !== token) return false;
      // A later operation can carry an earlier time, which must not shorten the lease.
      const expiresAt = Math.max(current.expiresAt ?? 0, now + leaseMs);
      state.put(lock, { ...current, expiresAt });
      return true;
    },
    /** Whether the caller still held the lock. */
    release({ lock, token }, state, { client }): boolean {
      const current = state.get(lock) ?? NEVER_HELD;
      if (current.holder !== client || current.token !== token) return false;
      // Deleting the key would start its tokens from 1 again.
      state.put(lock, { holder: null, token });
      return true;
    },
    inspect: ({ lock }, state): Lock => state.get(lock) ?? NEVER_HELD,
  },
});
