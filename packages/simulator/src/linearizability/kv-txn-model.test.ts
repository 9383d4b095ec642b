import { Random } from '../random';
import { checkLinearizable, kvModel, kvTxnModel } from '.';
import type { KvCall, KvInput, KvTxn, KvTxnCall, KvTxnInput } from '.';

type Store = Record<string, string | undefined>;

/** What the key-value machine does, written as plainly as can be. */
function apply(store: Store, input: KvTxnInput): unknown {
  if (input.op === 'command') return input.operations.map((each) => apply(store, each));
  if (input.op === 'txn') {
    const succeeded = input.if!.every(({ key, expect }) => (store[key] ?? null) === expect);
    const results = (succeeded ? input.then : input.else)!.map((step) => apply(store, step));
    return { succeeded, results };
  }
  const before = store[input.key] ?? null;
  if (input.op === 'get') return before;
  if (input.op === 'cas' && before !== input.expect) return false;
  const value = 'value' in input && input.op !== 'delete' ? (input.value as string) : undefined;
  store[input.key] = input.op === 'append' ? (before ?? '') + value : value;
  return input.op === 'delete' ? before !== null : input.op === 'cas' || null;
}

function tryEveryOrder(calls: KvTxnCall[], store: Store = {}): boolean {
  if (calls.every((call) => call.endMs === null)) return true;
  return calls.some((call) => {
    if (calls.some((other) => other.endMs !== null && other.endMs < call.startMs)) return false;
    const after = { ...store };
    const fits = JSON.stringify(apply(after, call.input)) === JSON.stringify(call.output);
    const rest = calls.filter((other) => other !== call);
    return (call.endMs === null || fits) && tryEveryOrder(rest, after);
  });
}

test('agrees with trying every order, on small histories over three keys', () => {
  const random = new Random(1);
  const some = <Item>(most: number, draw: () => Item) =>
    Array.from({ length: random.integer(0, most) }, draw);
  const text = () => random.pick(['', 'a', 'b', 'ab']);
  const guard = () => ({
    key: random.pick(['x', 'x', 'y', 'z']),
    expect: random.pick([null, text()]),
  });
  const ops = ['get', 'get', 'get', 'put', 'append', 'append', 'cas', 'delete'];
  const step = () => ({ op: random.pick(ops), value: text(), ...guard() }) as KvInput;
  const txn = (): KvTxn => ({
    op: 'txn',
    if: some(2, guard),
    then: some(3, step),
    else: some(2, step),
  });
  const operation = () => random.pick([step, txn])();

  const counts = { linearizable: 0, 'not-linearizable': 0, undecided: 0 };
  for (let round = 0; round < 2000; round++) {
    const stores: Store[] = [{}];
    const calls = Array.from({ length: random.integer(2, 6) }, (_, atMs): KvTxnCall => {
      const input: KvTxnInput = random.chance(0.3)
        ? { op: 'command', operations: some(3, operation) }
        : operation();
      // Now and then a call sees each key as it was at some other time.
      const torn = Object.fromEntries([...'xyz'].map((key) => [key, random.pick(stores)[key]]));
      const store = random.chance(0.4) ? torn : { ...stores.at(-1) };
      const output = apply(store, input);
      const unknown = random.chance(0.2);
      if (!unknown || random.chance(0.5)) stores.push(store);
      const endMs = unknown ? null : atMs + random.integer(0, 1);
      return { input, output, startMs: atMs - random.integer(0, 1), endMs };
    });
    const { verdict } = checkLinearizable(calls, kvTxnModel);
    expect([round, verdict === 'linearizable']).toEqual([round, tryEveryOrder(calls)]);
    counts[verdict]++;
  }
  expect(counts['not-linearizable']).toBeGreaterThan(100);
  expect(counts.linearizable).toBeGreaterThan(100);
});

test('finds half of a txn, which no key shows by itself', () => {
  const puts: KvInput[] = [...'xy'].map((key) => ({ op: 'put', key, value: 1 }));
  const reads: KvCall[] = [
    { input: { op: 'get', key: 'x' }, output: 1, startMs: 1, endMs: 2 },
    { input: { op: 'get', key: 'y' }, output: null, startMs: 3, endMs: 4 },
  ];
  const span = { startMs: 0, endMs: 9 };
  const apart = puts.map((input) => ({ input, ...span }));
  const output = { succeeded: true, results: [null, null] };
  const together: KvTxnCall = { input: { op: 'txn', then: puts }, output, ...span };
  expect(checkLinearizable([...apart, ...reads], kvModel).verdict).toBe('linearizable');
  expect(checkLinearizable([together, ...reads], kvTxnModel).verdict).toBe('not-linearizable');
});
