// A machine with every fault that a user's machine can have, one for each name.
import { LIMITS } from '@fastbft/wire';
import { z } from 'zod';
import { defineMachine } from './machine';
import type { Context, State } from './machine';

function attempt(action: () => unknown): string {
  try {
    action();
  } catch {
    return 'swallowed';
  }
  return 'fine';
}

function raise(thrown: unknown): never {
  throw thrown;
}

function recurse(state: State): number {
  state.get('read-only');
  return recurse(state) + 1;
}

const WIDE = Array.from({ length: 14 }, (_, index) => `wide/${index}`);

export const MISDEEDS = {
  none: () => undefined,
  throws: () => raise(new Error('no')),
  throwsText: () => raise('just text'),
  throwsNothing: () => raise(undefined),
  throwsLong: () => raise(new Error(`x${'\u{1f600}'.repeat(5000)}`)),
  throwsTrap: () => raise(new Proxy({}, { get: () => raise(new Error('trap')) })),
  crashes: (state) => state.get('own').no.such,
  recurses: recurse,
  readsUndeclared: (state) => state.get('other'),
  readsSystemKey: (state) => state.get('\0revoked/alice'),
  writesUndeclared: (state) => state.put('other', 1),
  writesReadOnly: (state) => state.delete('read-only'),
  hidesUndeclared: (state) => attempt(() => state.get('other')),
  readsTooMuch(state) {
    state.put('own', new Uint8Array(310_000));
    return WIDE.map(() => attempt(() => state.get('own')));
  },
  putsUndefined: (state) => state.put('own', undefined),
  putsTooMuch: (state) => state.put('own', new Uint8Array(LIMITS.valueBytes)),
  putsTooMuchInAll: (state) => WIDE.forEach((key) => state.put(key, new Uint8Array(310_000))),
  hidesUnstorable: (state) => attempt(() => state.put('own', NaN)),
  returnsDate: () => new Date(0),
  returnsTooMuch: () => 'x'.repeat(LIMITS.valueBytes),
  returnsPromise: (state) => Promise.resolve().then(() => state.put('own', 'late')),
  altersContext: (_, context) => Object.assign(context, { role: 'admin' }),
} satisfies Record<string, (state: State, context: Context) => unknown>;

export const unruly = defineMachine({
  name: 'unruly',
  version: 1,
  operation: z.object({ misdeed: z.enum(Object.keys(MISDEEDS) as (keyof typeof MISDEEDS)[]) }),
  keys: () => ({ reads: ['read-only'], writes: ['own', ...WIDE] }),
  apply({ misdeed }, state, context) {
    state.put('own', (state.get('own') ?? 0) + 1);
    return MISDEEDS[misdeed](state, context);
  },
});
