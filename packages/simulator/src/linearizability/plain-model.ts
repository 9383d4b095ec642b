import type { Call, Model } from './history';
import { textOf } from './kv-model';
import type { KvInput } from './kv-model';
import type { KvTxn, KvTxnInput } from './kv-txn-model';

/** The operations of the key-value machine that `kvTxnModel` lacks. */
export type KvExtra =
  | { readonly op: 'add'; readonly key: string; readonly amount: number | bigint }
  | {
      readonly op: 'list';
      readonly prefix: string;
      readonly after?: string | null;
      readonly limit?: number;
      readonly reverse?: boolean;
    };

/** Those that only the simulator's own machine has. */
export type MixedExtra =
  | { readonly op: 'tally'; readonly from: string; readonly to: string }
  | { readonly op: 'insert' | 'rework'; readonly prefix: string; readonly value: string }
  | { readonly op: 'stamp' | 'dated'; readonly key: string };

export type MixedInput = KvInput | KvTxn | KvExtra | MixedExtra;
type Input = MixedInput | { readonly op: 'command'; readonly operations: readonly MixedInput[] };
type Values = Map<string, unknown>;

/** How many keys a `rework` takes. */
export const REWORKED_KEYS = 4;

/** An operation that fails leaves nothing. */
const FAILS = Symbol('fails');

function add(values: Values, key: string, amount: number | bigint): null | typeof FAILS {
  const before = values.has(key) ? values.get(key) : 0;
  if (typeof before !== 'bigint' && !Number.isInteger(before)) return FAILS;
  const sum = BigInt(before as number) + BigInt(amount);
  values.set(key, Number.isSafeInteger(Number(sum)) ? Number(sum) : sum);
  return null;
}

function page(
  values: Values,
  { prefix, after, limit = 100, reverse }: Omit<KvExtra & { op: 'list' }, 'op'>,
): [string, unknown][] {
  const compare = (a: string, b: string): number =>
    (reverse ? -1 : 1) * Buffer.compare(Buffer.from(a), Buffer.from(b));
  return [...values]
    .filter(([key]) => key.startsWith(prefix))
    .filter(([key]) => typeof after !== 'string' || compare(key, after) > 0)
    .sort(([a], [b]) => compare(a, b))
    .slice(0, limit);
}

const holds = (values: Values, key: string, expect: unknown): boolean =>
  expect === null
    ? !values.has(key)
    : values.has(key) && textOf(values.get(key)) === textOf(expect);

function put(values: Values, key: string, value: unknown): null {
  values.set(key, value);
  return null;
}

function runAll(values: Values, inputs: readonly Input[], seen?: unknown): unknown {
  const results = inputs.map((input, at) => run(values, input, (seen as unknown[])?.[at]));
  return results.includes(FAILS) ? FAILS : results;
}

/** Changes `values`, and returns the result. A time or an id is taken from the result that was `seen`. */
function run(values: Values, input: Input, seen: unknown): unknown {
  switch (input.op) {
    case 'get':
      return values.get(input.key) ?? null;
    case 'put':
      return put(values, input.key, input.value);
    case 'delete':
      return values.delete(input.key);
    case 'append': {
      const before = values.has(input.key) ? values.get(input.key) : '';
      return typeof before === 'string' ? put(values, input.key, before + input.value) : FAILS;
    }
    case 'cas':
      return holds(values, input.key, input.expect) && !put(values, input.key, input.value);
    case 'txn': {
      const succeeded = (input.if ?? []).every(({ key, expect }) => holds(values, key, expect));
      const results = runAll(values, (succeeded ? input.then : input.else) ?? []);
      return results === FAILS ? FAILS : { succeeded, results };
    }
    case 'command':
      return runAll(values, input.operations, seen);
    case 'add':
      return add(values, input.key, input.amount);
    case 'list':
      return page(values, input);
    case 'tally': {
      const read = values.get(input.from) ?? null;
      return add(values, input.to, 1) ?? read;
    }
    case 'insert':
      if (typeof seen !== 'string' || !seen.startsWith(input.prefix) || values.has(seen))
        return FAILS;
      return put(values, seen, input.value) ?? seen;
    case 'rework': {
      const found = page(values, { prefix: input.prefix, limit: REWORKED_KEYS });
      for (const [key, value] of found) {
        values.set(key, typeof value === 'number' ? 1000 - value : input.value);
      }
      return found.length > 0 && values.delete(found[0]![0]) ? found : FAILS;
    }
    case 'stamp':
      return typeof seen === 'number' ? (put(values, input.key, seen) ?? seen) : FAILS;
    case 'dated':
      return [values.get(input.key) ?? null, (seen as unknown[] | undefined)?.[1]];
  }
}

/** The whole state as one map, since a list may see any key. It suits a search only if that is short. */
export const plainModel: Model<Values, Input> = {
  specify: () => ({
    initial: new Map(),
    step(before: Values, { input, output, endMs }: Call<Input>): Values | undefined {
      const after = new Map(before);
      const result = run(after, input, output);
      if (result === FAILS) return undefined;
      return endMs === null || textOf(result) === textOf(output) ? after : undefined;
    },
    fingerprint: (values) => textOf(Object.fromEntries(values)),
    isReadOnly: ({ input }) => ['get', 'list', 'dated'].includes(input.op),
  }),
};

export type KvListInput = KvTxnInput | KvExtra;

/** The key-value machine with `add` and `list`. All keys are checked together, so keep histories short. */
export const kvListModel: Model<Values, KvListInput> = plainModel;

/** Whether a call on the key-value machine is beyond `kvTxnModel`. */
export const needsPlainModel = (input: unknown): boolean => {
  const { op, operations = [] } = input as { op: string; operations?: unknown[] };
  return op === 'add' || op === 'list' || operations.some(needsPlainModel);
};
