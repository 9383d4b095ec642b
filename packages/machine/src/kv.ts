import { LIMITS, encodeValue, sameBytes } from '@fastbft/wire';
import type { Value } from '@fastbft/wire';
import { z } from 'zod';
import { defineMachine, narrowedInFormat1 } from './machine';
import type { Keys, OperationState, State } from './machine';

const key = z.string();
// Encoding checks the rest, and a schema that walked the value would copy it.
const value = z.custom<Value>((given) => given !== undefined, 'a value is required');

const steps = [
  z.strictObject({ op: z.literal('get'), key }),
  z.strictObject({ op: z.literal('put'), key, value }),
  z.strictObject({ op: z.literal('delete'), key }),
  z.strictObject({ op: z.literal('append'), key, value: z.string() }),
  z.strictObject({ op: z.literal('cas'), key, expect: value, value }),
] as const;
const stepSchema = z.discriminatedUnion('op', steps);
/** Each step may read a large value, so their number is limited as that of keys is. */
const MAX_TXN_STEPS = LIMITS.keysPerOperation;
const txnSchema = z.strictObject({
  op: z.literal('txn'),
  if: z
    .array(z.strictObject({ key, expect: value }))
    .max(MAX_TXN_STEPS)
    .default([]),
  then: z.array(stepSchema).max(MAX_TXN_STEPS).default([]),
  else: z.array(stepSchema).max(MAX_TXN_STEPS).default([]),
});
const listSchema = z.strictObject({
  op: z.literal('list'),
  prefix: z.string(),
  after: key.nullish(),
  limit: z.int().min(1).max(LIMITS.page).optional(),
  reverse: z.boolean().optional(),
});
const addSchema = z.strictObject({
  op: z.literal('add'),
  key,
  amount: z.union([z.int(), z.bigint()]),
});

type List = z.output<typeof listSchema>;
type Add = z.output<typeof addSchema>;
type Step = z.output<typeof stepSchema>;
type Txn = z.output<typeof txnSchema>;
type StepOf<Op extends Step['op']> = Extract<Step, { op: Op }>;

/** An `expect` of null stands for a missing key. */
function holds(state: State<Value>, key: string, expect: Value): boolean {
  const current = state.get(key);
  if (expect === null) return current === undefined;
  return current !== undefined && sameBytes(encodeValue(current), encodeValue(expect));
}

const stepHandlers = {
  get: ({ key }: StepOf<'get'>, state: State<Value>): Value => state.get(key) ?? null,
  put({ key, value }: StepOf<'put'>, state: State<Value>): null {
    state.put(key, value);
    return null;
  },
  delete({ key }: StepOf<'delete'>, state: State<Value>): boolean {
    if (state.get(key) === undefined) return false;
    state.delete(key);
    return true;
  },
  append({ key, value }: StepOf<'append'>, state: State<Value>): null {
    const current = state.get(key);
    if (current !== undefined && typeof current !== 'string') {
      throw new Error(`cannot append to ${JSON.stringify(key)}: its value is not a string`);
    }
    state.put(key, (current ?? '') + value);
    return null;
  },
  cas({ key, expect, value }: StepOf<'cas'>, state: State<Value>): boolean {
    if (!holds(state, key, expect)) return false;
    state.put(key, value);
    return true;
  },
};

function txn(operation: Txn, state: State<Value>): { succeeded: boolean; results: Value[] } {
  const succeeded = operation.if.every(({ key, expect }) => holds(state, key, expect));
  let resultBytes = 0;
  const results = (succeeded ? operation.then : operation.else).map((step) => {
    const result = stepHandlers[step.op](step as never, state);
    // Decoded values can be a hundred times their encoded size, so it stops before they pile up.
    resultBytes += encodeValue(result).length;
    if (resultBytes > LIMITS.valueBytes) {
      throw new Error(`the results of a txn may have at most ${LIMITS.valueBytes} bytes`);
    }
    return result;
  });
  return { succeeded, results };
}

const list = (
  { prefix, after, limit, reverse }: List,
  state: OperationState<Value>,
): [key: string, value: Value][] => state.list(prefix, { after, limit, reverse });

function add({ key, amount }: Add, state: OperationState<Value>): null {
  state.add(key, amount);
  return null;
}

function keysOf(operation: Step | Txn | List | Add): Keys {
  if (operation.op === 'list') return { lists: [operation.prefix] };
  if (operation.op === 'add') return { adds: [operation.key] };
  if (operation.op === 'get') return { reads: [operation.key] };
  if (operation.op !== 'txn') return { writes: [operation.key] };
  // Which branch runs is not known until execution, so both are declared.
  const both = [...operation.then, ...operation.else];
  return {
    reads: [...operation.if, ...both].map(({ key }) => key),
    writes: both.filter(({ op }) => op !== 'get').map(({ key }) => key),
  };
}

/** The key-value machine, which a cluster runs unless it is given another. */
export const kv = defineMachine({
  name: 'kv',
  version: 1,
  listable: [''],
  operation: narrowedInFormat1(
    z.compile(z.discriminatedUnion('op', [...steps, txnSchema, listSchema, addSchema])),
    z.compile(z.discriminatedUnion('op', [...steps, txnSchema])),
  ),
  keys: keysOf,
  apply: { ...stepHandlers, txn, list, add },
});
