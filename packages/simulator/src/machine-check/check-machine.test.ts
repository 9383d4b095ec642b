import { defineMachine, kv } from '@fastbft/machine';
import { z } from 'zod';
import { checkMachine, simulate } from '.';

const counter = (apply) =>
  defineMachine({
    name: 'counter',
    version: 1,
    operation: z.object({ key: z.string() }),
    keys: ({ key }) => ({ writes: [key] }),
    apply,
  });
const operations = [{ key: 'a' }, { key: 'b' }, { key: 'a' }];

test('a sound machine has no problems, even if it refuses operations', () => {
  const once = counter(({ key }, state) => {
    if (state.get(key)) throw new Error('taken');
    state.put(key, true);
  });
  expect(checkMachine(once, { operations })).toEqual({ problems: [], succeeded: 10, failed: 5 });
});

test('an undeclared key is reported with its operation', () => {
  const nosy = counter(({ key }, state) => (key === 'b' ? state.get('total') : null));
  expect(checkMachine(nosy, { operations }).problems).toEqual([
    {
      kind: 'undeclared-key',
      operation: { key: 'b' },
      message: expect.stringContaining('"total"'),
    },
  ]);
});

test('a result that cannot be stored is reported', () => {
  const { problems } = checkMachine(
    counter(() => new Set()),
    { operations: [{ key: 'a' }] },
  );
  expect(problems).toMatchObject([{ kind: 'unstorable', operation: { key: 'a' } }]);
});

let calls = 0;
test.each([
  ['the time', () => Date.now()],
  ['the day', () => new Date().toISOString().slice(0, 10)],
  ['a random number', () => Math.random()],
  ['a variable of its own', () => calls++],
])('a machine that stores %s is reported, though its result never differs', (_, source) => {
  const machine = counter(({ key }, state) => state.put(key, source()));
  const realDate = Date;
  expect(checkMachine(machine, { operations }).problems[0]).toEqual({
    kind: 'nondeterministic',
    operation: { key: 'a' },
    message: expect.stringMatching(/^once it put 'a' = .*, and once it put 'a' = /),
  });
  expect(() => simulate(machine).submit({ key: 'a' })).toThrow('not deterministic');
  expect(Date).toBe(realDate);
});

test('a simulated cluster returns results, names the signer and throws failures', () => {
  const cluster = simulate(kv);
  cluster.submit({ op: 'put', key: 'n', value: 1 });
  expect(cluster.submit({ op: 'get', key: 'n' })).toBe(1);
  expect(() => cluster.submit({ op: 'append', key: 'n', value: 'x' })).toThrow(
    expect.objectContaining({ code: 'FAILED' }),
  );
  const who = simulate(counter((_, __, context) => context.client));
  expect(who.submit({ key: 'a' }, { client: 'carol' })).toBe('carol');
});
