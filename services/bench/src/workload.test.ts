import { HOT_KEY, indexChooser, keyName, seededRandom } from './keys';
import { DEFAULT_WORKLOAD, createOperation, preload } from './workload';
import type { Workload } from './workload';

const DRAWS = 50_000;

async function record(changes: Partial<Workload>, count = DRAWS) {
  const calls: { op: string; key: string; value?: string }[] = [];
  const driver = {
    get: async (key: string) => calls.push({ op: 'get', key }),
    put: async (key: string, value: string) => calls.push({ op: 'put', key, value }),
  };
  const operation = createOperation({ ...DEFAULT_WORKLOAD, ...changes });
  for (let done = 0; done < count; done++) await operation(driver);
  return calls;
}

describe.each([
  ['uniform', () => 1],
  ['zipfian', (index: number) => (index + 1) ** -0.99],
] as const)('%s keys', (distribution, weight) => {
  test('pass a chi-squared test against their law', () => {
    const keys = 100;
    const next = indexChooser({ distribution, keys, skew: 0.99 }, seededRandom(7));
    const counts = new Array<number>(keys).fill(0);
    for (let draw = 0; draw < DRAWS; draw++) counts[next()]++;
    const total = counts.reduce((sum, _, index) => sum + weight(index), 0);
    const chiSquared = counts.reduce((sum, count, index) => {
      const expected = (DRAWS * weight(index)) / total;
      return sum + (count - expected) ** 2 / expected;
    }, 0);
    expect(counts).toHaveLength(keys);
    // The 99.9th percentile for 99 degrees of freedom.
    expect(chiSquared).toBeLessThan(148.2);
  });

  test('stay in range at both ends of the random numbers', () => {
    const draw = (random: number) =>
      indexChooser({ distribution, keys: 10, skew: 0.99 }, () => random)();
    expect([draw(0), draw(1 - 2 ** -32)]).toEqual([0, 9]);
  });
});

test.each([
  ['write', 0],
  ['a', 0.5],
  ['b', 0.95],
  ['c', 1],
] as const)('mix %s reads a share of %d', async (workload, share) => {
  const calls = await record({ workload });
  expect(calls).toHaveLength(DRAWS);
  expect(calls.filter(({ op }) => op === 'get').length / DRAWS).toBeCloseTo(share, 2);
});

test('mix f always reads, and half the time then writes the same key', async () => {
  const calls = await record({ workload: 'f' });
  const puts = calls.flatMap(({ op }, at) => (op === 'put' ? [at] : []));
  expect(calls.length - puts.length).toBe(DRAWS);
  expect(puts.length / DRAWS).toBeCloseTo(0.5, 2);
  expect(
    puts.every((at) => calls[at - 1].op === 'get' && calls[at - 1].key === calls[at].key),
  ).toBe(true);
});

test.each([0, 30, 100])('a conflict rate of %d%% sends that share to one key', async (conflict) => {
  const calls = await record({ conflict });
  expect(calls.filter(({ key }) => key === HOT_KEY).length / DRAWS).toBeCloseTo(conflict / 100, 2);
});

test('a seed fixes the operations, whose values vary and have the size asked for', async () => {
  const calls = await record({ valueBytes: 37 }, 100);
  expect(await record({ valueBytes: 37 }, 100)).toEqual(calls);
  expect(await record({ valueBytes: 37, seed: 2 }, 100)).not.toEqual(calls);
  expect(new Set(calls.map(({ value }) => Buffer.byteLength(value!)))).toEqual(new Set([37]));
  expect(new Set(calls.map(({ value }) => value)).size).toBe(100);
});

test('preloading writes each key once', async () => {
  const written: string[] = [];
  await preload({ put: async (key) => written.push(key) }, { ...DEFAULT_WORKLOAD, keys: 500 }, 16);
  expect(written).toEqual(Array.from({ length: 500 }, (_, index) => keyName(index)));
});

test('preloading stops at the first failure', async () => {
  let calls = 0;
  const put = async () => {
    const isTenth = ++calls === 10;
    await new Promise(setImmediate);
    if (isTenth) throw new Error('no quorum');
  };
  await expect(preload({ put }, DEFAULT_WORKLOAD, 4)).rejects.toThrow('no quorum');
  const callsAtFailure = calls;
  for (let turn = 0; turn < 5; turn++) await new Promise(setImmediate);
  expect(calls).toBe(callsAtFailure);
});
