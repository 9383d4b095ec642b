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

test('a check in which every operation failed is a problem, with the first failure', () => {
  const broken = counter(({ key }, state) => state.get(key).count);
  expect(checkMachine(broken, { operations, runs: 2 }).problems).toEqual([
    { kind: 'all-failed', operation: { key: 'a' }, message: expect.stringContaining('TypeError') },
  ]);
});

test('a check can sign as an admin', () => {
  const guarded = counter((_, __, { role }) => {
    if (role !== 'admin') throw new Error('only an admin');
  });
  const check = { operations, runs: 1, clients: ['root'], admins: ['root'] };
  expect(checkMachine(guarded, check)).toEqual({ problems: [], succeeded: 3, failed: 0 });
});

test('a simulated cluster takes a role and an idempotency key', () => {
  const who = simulate(counter((_, __, context) => ({ ...context })));
  expect(who.submit({ key: 'a' })).toEqual({ client: 'alice', role: 'client' });
  expect(who.submit({ key: 'a' }, { role: 'admin' })).toEqual({ client: 'admin', role: 'admin' });
  expect(() => who.submit({ key: 'a' }, { client: 'alice', role: 'admin' })).toThrow('already');

  const cluster = simulate(kv);
  const append = (value) =>
    cluster.submit({ op: 'append', key: 'k', value }, { idempotencyKey: 'i' });
  append('x');
  append('x');
  expect(cluster.submit({ op: 'get', key: 'k' })).toBe('x');
  expect(() => append('y')).toThrow(expect.objectContaining({ reason: 'idempotency-conflict' }));
});

test("its errors are the client's, also for a program that has another copy of the classes", () => {
  let other;
  jest.isolateModules(() => (other = jest.requireActual('@fastbft/client')));
  const cluster = simulate(kv);
  cluster.submit({ op: 'put', key: 'n', value: 1 });
  const errorOf = (operation) => {
    try {
      return cluster.submit(operation);
    } catch (error) {
      return error;
    }
  };
  const [invalid, failed] = [{ op: 'frob' }, { op: 'append', key: 'n', value: 'x' }].map(errorOf);
  expect(invalid).toMatchObject({ code: 'NOT_RUN', reason: 'invalid' });
  expect(invalid).toBeInstanceOf(other.NotRunError);
  expect(failed).toBeInstanceOf(other.OperationFailedError);
  expect(failed).not.toBeInstanceOf(other.NotRunError);
  expect(invalid).not.toBeInstanceOf(class extends other.NotRunError {});
});
