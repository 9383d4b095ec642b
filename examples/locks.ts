// Locks with fencing tokens. A machine has no clock, so no lock expires: a client that thinks the
// holder is dead takes the lock over. That is safe, because each holder's token is higher than the
// last, and whatever the lock guards refuses a token lower than the highest that it has seen.
import { defineMachine, z } from 'fastbft';

const lock = z.string().min(1).max(200);
const token = z.int().positive();
const lockSchema = z.object({ holder: z.string().nullable(), token: z.int().min(0) });
type Lock = z.infer<typeof lockSchema>;

const NEVER_HELD: Lock = { holder: null, token: 0 };

export default defineMachine({
  name: 'locks',
  version: 1,
  operation: z.discriminatedUnion('op', [
    z.object({ op: z.literal('acquire'), lock, takeOver: token.optional() }),
    z.object({ op: z.literal('release'), lock, token }),
    z.object({ op: z.literal('inspect'), lock }),
  ]),
  value: lockSchema,
  keys: ({ op, lock }) => (op === 'inspect' ? { reads: [lock] } : { writes: [lock] }),
  apply: {
    /** The new token, or null if the lock is held under any token but `takeOver`. */
    acquire({ lock, takeOver }, state, { client }): number | null {
      const { holder, token } = state.get(lock) ?? NEVER_HELD;
      if (holder !== null && takeOver !== token) return null;
      state.put(lock, { holder: client, token: token + 1 });
      return token + 1;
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
