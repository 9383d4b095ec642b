// Nothing imports this: `npm run typecheck` fails if types stop flowing from a machine to a client.
import type { Value } from '@fastbft/wire';
import { z } from 'zod';
import { z as z3 } from 'zod-3';
import { z as z41 } from 'zod-4.1';
import type { kv } from './kv';
import { defineMachine } from './machine';
import type { AnyMachine, Machine, OperationOf, ResultOf } from './machine';

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
type Holds<Claims extends true[]> = Claims;

export const bank = defineMachine({
  name: 'bank',
  version: 1,
  operation: z.object({ from: z.string(), to: z.string(), amount: z.number().default(1) }),
  keys: ({ from, to }) => ({ reads: [], writes: [from, to] }),
  apply({ from, to, amount }, state, context) {
    if ((state.get(from) ?? 0) < amount) throw new Error('insufficient funds');
    state.put(from, state.get(from) - amount);
    state.put(to, (state.get(to) ?? 0) + amount);
    return context.client;
  },
});

export const counter = defineMachine({
  name: 'counter',
  version: 1,
  operation: z.discriminatedUnion('op', [
    z.object({ op: z.literal('set'), to: z.int() }),
    z.object({ op: z.literal('read') }),
    z.object({ op: z.literal('isZero') }),
  ]),
  value: z.int(),
  keys: () => ({ writes: ['count'] }),
  apply: {
    set({ to }, state) {
      state.put('count', to);
      // @ts-expect-error The value schema types the state.
      state.put('count', 'text');
    },
    read: (_, state) => state.get('count'),
    isZero: (_, state) => state.get('count') === 0,
  },
});

defineMachine({
  name: 'incomplete',
  version: 1,
  operation: z.object({ op: z.enum(['one', 'other']) }),
  keys: () => ({ reads: [] }),
  // @ts-expect-error Every op needs its function.
  apply: { one: () => 1 },
});

defineMachine({
  name: 'migrating',
  version: 2,
  accepts: [1],
  operation: z.string(),
  value: z.object({ cents: z.int() }),
  // @ts-expect-error The value schema types what migrate returns.
  migrate: (_, value: number) => ({ dollars: value }),
  keys: (key) => ({ reads: [key] }),
  apply: (key, state) => state.get(key)?.cents,
});

export const board = defineMachine({
  name: 'board',
  version: 1,
  listable: ['notes/'],
  operation: z.strictObject({ op: z.enum(['post', 'page', 'count']) }),
  value: z.union([z.strictObject({ at: z.int() }), z.int()]),
  keys: (_, { id }) => ({ writes: [`notes/${id}`], adds: ['n'], lists: ['notes/'], time: true }),
  apply: {
    post(_, state, { id, now }) {
      state.put(`notes/${id}`, { at: now });
      // @ts-expect-error An amount is an integer.
      state.add('n', '1');
      return id;
    },
    page: (_, state) => state.list('notes/', { after: null, limit: 1 }),
    count: (_, state) => state.add('n', 1n),
  },
});

// A user's own zod is another copy than ours, and may be older.
export const onZod3 = defineMachine({
  name: 'three',
  version: 1,
  operation: z3.object({ key: z3.string(), add: z3.number().default(1) }),
  value: z3.number(),
  keys: ({ key }) => ({ writes: [key] }),
  apply: ({ key, add }, state) => (state.get(key) ?? 0) + add,
});

export const onZod41 = defineMachine({
  name: 'four',
  version: 1,
  operation: z41.object({ op: z41.literal('read'), key: z41.string() }),
  value: z41.boolean(),
  keys: ({ key }) => ({ reads: [key] }),
  apply: { read: ({ key }, state) => state.get(key) },
});

export const overAnySchema = <Schema extends z.ZodType>(
  operation: Schema,
  keyOf: (operation: z.output<Schema>) => string,
): Machine<z.input<Schema>> =>
  defineMachine({
    name: 'generic',
    version: 1,
    operation,
    keys: (given) => ({ reads: [keyOf(given)] }),
    apply: (given: z.output<Schema>) => keyOf(given),
  });

export type Claims = Holds<
  [
    Same<OperationOf<typeof bank>, { from: string; to: string; amount?: number | undefined }>,
    Same<ResultOf<typeof bank>, string>,
    Same<ResultOf<typeof counter, { op: 'set'; to: 1 }>, null>,
    Same<ResultOf<typeof counter, { op: 'read' }>, number | null>,
    Same<ResultOf<typeof counter, { op: 'isZero' }>, boolean>,
    Same<ResultOf<typeof kv, { op: 'get'; key: string }>, Value>,
    Same<ResultOf<typeof kv, { op: 'delete'; key: string }>, boolean>,
    Same<ResultOf<typeof kv, { op: 'txn' }>, { succeeded: boolean; results: Value[] }>,
    Same<ResultOf<typeof kv, { op: 'list'; prefix: string }>, [key: string, value: Value][]>,
    Same<ResultOf<typeof kv, { op: 'add' }>, null>,
    Same<ResultOf<typeof board, { op: 'post' }>, string>,
    Same<ResultOf<typeof board, { op: 'page' }>, [key: string, value: number | { at: number }][]>,
    Same<ResultOf<typeof board, { op: 'count' }>, null>,
    Same<ResultOf<AnyMachine>, Value>,
    Same<OperationOf<typeof onZod3>, { key: string; add?: number | undefined }>,
    Same<ResultOf<typeof onZod3>, number>,
    Same<OperationOf<typeof onZod41>, { op: 'read'; key: string }>,
    Same<ResultOf<typeof onZod41>, boolean | null>,
  ]
>;
