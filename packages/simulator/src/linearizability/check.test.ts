import { Random } from '../random';
import { checkLinearizable, kvModel } from '.';
import type { KvCall, KvInput } from '.';

/** What the key-value machine does, written as plainly as can be. */
function apply(value: string | null, input: KvInput): [string | null, unknown] {
  if (input.op === 'put') return [input.value as string, null];
  if (input.op === 'append') return [(value ?? '') + input.value, null];
  if (input.op === 'cas') {
    return value === input.expect ? [input.value as string, true] : [value, false];
  }
  return input.op === 'get' ? [value, value] : [null, value !== null];
}

function tryEveryOrder(calls: KvCall[], value: string | null = null): boolean {
  if (calls.every((call) => call.endMs === null)) return true;
  return calls.some((call) => {
    if (calls.some((other) => other.endMs !== null && other.endMs < call.startMs)) return false;
    const [after, output] = apply(value, call.input);
    const rest = calls.filter((other) => other !== call);
    return (call.endMs === null || output === call.output) && tryEveryOrder(rest, after);
  });
}

/** A history of a correct store: call i takes effect at time i, unless it is lost. */
function record(random: Random, inputs: KvInput[], spanMs: number, unknownShare: number) {
  const values = new Map<string, string | null>();
  return inputs.map((input, atMs): KvCall => {
    const unknown = random.chance(unknownShare);
    const [after, output] = apply(values.get(input.key) ?? null, input);
    if (!unknown || random.chance(0.5)) values.set(input.key, after);
    const endMs = unknown ? null : atMs + random.integer(0, spanMs);
    return { input, output, startMs: atMs - random.integer(0, spanMs), endMs };
  });
}

const verdictOf = (calls: KvCall[]) => checkLinearizable(calls, kvModel).verdict;

test('agrees with trying every order, on small histories with and without a wrong answer', () => {
  const random = new Random(1);
  const counts = { linearizable: 0, 'not-linearizable': 0, undecided: 0 };
  const text = () => random.pick(['', 'a', 'b', 'ab']);
  for (let round = 0; round < 3000; round++) {
    const inputs = Array.from({ length: random.integer(1, 7) }, () => ({
      op: random.pick(['get', 'get', 'put', 'append', 'append', 'cas', 'delete']),
      key: 'k',
      value: text(),
      expect: random.pick([null, text()]),
    })) as KvInput[];
    const calls = record(random, inputs, 2, 0.2).map((call) => {
      if (!random.chance(0.3) || ['put', 'append'].includes(call.input.op)) return call;
      return { ...call, output: call.input.op === 'get' ? text() : !call.output };
    });
    const verdict = verdictOf(calls);
    expect([round, verdict === 'linearizable']).toEqual([round, tryEveryOrder(calls)]);
    counts[verdict]++;
  }
  expect(counts['not-linearizable']).toBeGreaterThan(300);
  expect(counts.linearizable).toBeGreaterThan(300);
});

test.each([
  ['appends', ['append', 'append', 'append', 'get']],
  ['mixed operations', ['append', 'append', 'put', 'get', 'get', 'cas', 'delete']],
])('decides 20,000 concurrent %s, and finds one doubled write among them', (_, operations) => {
  const random = new Random(2);
  const inputs = Array.from({ length: 20_000 }, (_, index) => ({
    op: random.pick(operations),
    key: `k${random.integer(0, 7)}`,
    value: `${index},`,
    expect: null,
  })) as KvInput[];
  const calls = record(random, inputs, 32, 0.005);
  expect(verdictOf(calls)).toBe('linearizable');

  const at = calls.findIndex(
    ({ input, output, endMs }, index) => index > 1000 && input.op === 'get' && output && endMs,
  );
  calls[at] = { ...calls[at]!, output: `${calls[at]!.output}${calls[at]!.output}` };
  expect(checkLinearizable(calls, kvModel)).toMatchObject({
    verdict: 'not-linearizable',
    partition: calls[at]!.input.key,
  });
});

test('compares values by content', () => {
  const history = (output: unknown): KvCall[] => [
    { input: { op: 'put', key: 'k', value: { a: [1n], b: '1' } }, startMs: 0, endMs: 1 },
    { input: { op: 'get', key: 'k' }, output, startMs: 2, endMs: 3 },
  ];
  expect(verdictOf(history({ b: '1', a: [1n] }))).toBe('linearizable');
  expect(verdictOf(history({ b: 1, a: [1n] }))).toBe('not-linearizable');
});

test('says so when it gives up, and refuses a call that ends before it starts', () => {
  const put = { input: { op: 'put', key: 'k', value: 1 }, startMs: 1, endMs: 2 } as const;
  expect(checkLinearizable([put, put, put], kvModel, { maxSteps: 1 }).verdict).toBe('undecided');
  expect(() => verdictOf([{ ...put, endMs: 0 }])).toThrow('cannot start at 1 and end at 0');
});
