import { Rejection, defineMachine } from '@fastbft/machine';
import { z } from 'zod';
import { checkMachine, simulate } from '.';

const ALL = { adds: ['total'], owns: ['notes/'], time: true };
const machineOf = (apply, fields = {}) =>
  defineMachine({
    name: 'notes',
    version: 1,
    listable: ['notes/'],
    operation: z.string(),
    keys: () => ALL,
    apply,
    ...fields,
  });
const problemsOf = (machine) => checkMachine(machine, { operations: ['a'], runs: 1 }).problems;

test('one operation, repeated with other ids, times, pages and sums, raises no alarm', () => {
  const notes = machineOf(
    (operation, state, context) => {
      if (operation === 'total') return state.get('total');
      if (operation === 'spoil') return state.put('total', 'text');
      state.add('total', 1);
      state.put(`notes/${context.id}`, context.now);
      return state.list('notes/', { limit: 2 });
    },
    { keys: (operation) => (operation === 'post' ? ALL : { writes: ['total'] }) },
  );
  const operations = ['post', 'total', 'post', 'total', 'post', 'spoil', 'post'];
  const report = checkMachine(notes, { operations, runs: 3 });
  expect(report.problems).toEqual([]);
  expect(report.succeeded + report.failed).toBe(21);
  expect(report.failed).toBeGreaterThan(0);
});

let calls = 0;
test.each([
  ['an amount', (state) => state.add('total', calls++), 'added'],
  ['a page', (state) => state.list('notes/', { limit: 1 + (calls++ % 9) }).length, 'listed'],
  ['a key to read', (state) => state.get(`notes/${calls++}`), 'read'],
  [
    'a late one of many keys',
    (state) => [...Array(1001).keys(), calls++].forEach((key) => state.get(`notes/${key}`)),
    'returned',
  ],
  [
    "a rejection's details",
    () => {
      throw new Rejection('late', { at: Date.now() });
    },
    'rejected',
  ],
])('%s that varies is reported', (_, act, verb) => {
  expect(problemsOf(machineOf((_, state) => act(state)))).toMatchObject([
    { kind: 'nondeterministic', message: expect.stringContaining(`once it ${verb}`) },
  ]);
});

test.each([
  ['the time', (_, __, { now }) => now, {}, 'context.now'],
  ['a prefix', (_, state) => state.list('notes/'), {}, '"notes/"'],
  ['a read of a sum', (_, state) => state.get('total'), ALL, 'only adds to'],
  ['a listable prefix', () => null, { lists: ['other/'] }, '"listable"'],
])('%s that is not declared is reported', (_, apply, keys, words) => {
  expect(problemsOf(machineOf(apply, { keys: () => keys }))).toMatchObject([
    { kind: 'undeclared-key', operation: 'a', message: expect.stringContaining(words) },
  ]);
});

test('a migrate that changes a sum is reported, and one that changes another integer is not', () => {
  const machine = machineOf(
    (key, state) => {
      const before = state.get(key);
      if (key === 'total') state.add(key, 1);
      else state.put(key, 1);
      return before;
    },
    { keys: (key) => ({ writes: [key] }), migrate: (_, value) => String(value) },
  );
  const operations = ['total', 'other', 'total', 'other'];
  expect(checkMachine(machine, { operations, runs: 1 }).problems).toMatchObject([
    { kind: 'migration', operation: 'total' },
  ]);
});

test('the clock stands still until it is moved, either way', () => {
  const cluster = simulate(machineOf((_, __, { now }) => now));
  const start = Date.UTC(2030, 0, 1);
  expect([cluster.submit('a'), cluster.submit('a'), cluster.now]).toEqual([start, start, start]);
  cluster.advance(1e11);
  cluster.advance(-1);
  expect([cluster.submit('a'), cluster.now]).toEqual([start + 1e11 - 1, start + 1e11 - 1]);
  for (const step of [0.5, NaN, '1', -1e13]) {
    expect(() => cluster.advance(step)).toThrow('whole number of milliseconds');
  }
});

test("races give times on both sides of the clock, and a replay gives setUp's again", () => {
  const times = new Map<string, number>();
  const stamps = machineOf((_, state, { id, now }) => {
    state.put(`notes/${id}`, now);
    times.set(id, now - Date.UTC(2030, 0, 1));
    return id;
  });
  const setUp = (cluster) => {
    const id = cluster.submit('first');
    cluster.advance(1e6);
    return Array(8).fill(id);
  };
  expect(checkMachine(stamps, { operations: [], runs: 2, setUp })).toEqual({
    problems: [],
    succeeded: 16,
    failed: 0,
  });
  const errors = [...times.values()].filter(Boolean).map((time) => time - 1e6);
  expect(Math.min(...errors)).toBeLessThan(0);
  expect(Math.max(...errors)).toBeGreaterThan(0);
  expect(Math.max(...errors.map(Math.abs))).toBeLessThanOrEqual(10_000);
});

test('what varies in setUp is a problem too, and a check with no operation is refused', () => {
  const machine = machineOf(() => calls++);
  const setUp = (cluster) => void cluster.submit('a');
  expect(checkMachine(machine, { operations: ['b'], runs: 1, setUp }).problems).toMatchObject([
    { kind: 'nondeterministic', operation: 'a' },
  ]);
  expect(() => checkMachine(machine, { operations: [] })).toThrow('at least one operation');
});

test('an upgrade looks at sums, and at keys that were owned and never named', () => {
  const first = machineOf((_, state) => {
    state.add('total', 1);
    state.put('notes/a', 1);
  });
  const cluster = simulate(first);
  cluster.submit('a');
  const upgrade = () => cluster.upgrade({ ...first, version: 2, value: z.string() });
  expect(upgrade).toThrow(/'total'.*'notes\/a'/);
});
