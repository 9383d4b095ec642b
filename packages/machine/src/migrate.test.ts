import { encodeValue } from '@fastbft/wire';
import { z } from 'zod';
import { loadCounted, removeCounted } from './budget/counted.fixture';
import { World } from './commands.fixture';
import { defineMachine, machineIdentityOf } from './machine';
import type { AnyMachine } from './machine';
import { misfitsAfterMigration } from './misfits';
import { prepare } from './prepare';

afterAll(removeCounted);

const NO_NOTES: string[] = [];
const definition = {
  name: 'accounts',
  version: 2,
  operation: z.object({ op: z.enum(['get', 'note', 'reset', 'swallow']), key: z.string() }),
  value: z.object({ cents: z.int(), notes: z.array(z.string()) }),
  migrate(key, value) {
    if (value === 'broken') throw new Error('no such shape');
    return typeof value === 'number' ? { cents: 100 * value, notes: NO_NOTES } : value;
  },
  keys: ({ key }) => ({ writes: [key] }),
  apply({ op, key }, state) {
    if (op === 'reset') return state.put(key, { cents: 0, notes: [] });
    try {
      const account = state.get(key);
      if (op === 'note') {
        account.notes.push('seen');
        state.put(key, account);
      }
      return state.get(key);
    } catch (error) {
      if (op !== 'swallow') throw error;
      state.put(key, { cents: 0, notes: [] });
    }
  },
};
const accounts = (fields = {}) => defineMachine({ ...definition, ...fields });
const encoded = (values: object) =>
  Object.entries(values).map(([key, value]): [string, Uint8Array] => [key, encodeValue(value)]);
function worldWith(values: object, machine: AnyMachine = accounts()) {
  const world = new World(machine);
  world.write(new Map(encoded(values)));
  return world;
}

test('an identity lists accepted versions in order, and is as before without any', () => {
  const identity = (accepts?: number[]) => JSON.stringify(machineIdentityOf(accounts({ accepts })));
  expect(identity([1, 0, 1])).toBe('{"name":"accounts","version":2,"accepts":[0,1]}');
  for (const none of [undefined, []])
    expect(identity(none)).toBe('{"name":"accounts","version":2}');
});

test.each([
  [{ accepts: [2] }, 'accepts: 2 is not before version 2'],
  [{ accepts: 1 }, 'accepts: '],
  [{ migrate: 1 }, 'migrate: must be a function'],
  [{ migrate: async () => 1 }, 'migrate: must not be async'],
])('the definition %o is refused', (fields, fault) => {
  expect(() => accounts(fields)).toThrow(fault);
});

test('a value is migrated as it is read, and stored anew only when it is put', () => {
  const world = worldWith({ a: 3, b: 4 });
  expect(world.submit({ op: 'get', key: 'a' })).toEqual({ cents: 300, notes: [] });
  expect(world.value('a')).toBe(3);
  expect(world.submit({ op: 'get', key: 'missing' })).toBeNull();
  world.submit({ op: 'note', key: 'a' });
  expect(world.value('a')).toEqual({ cents: 300, notes: ['seen'] });
  // The operation changed its own copy of what migrate returned.
  expect(world.submit({ op: 'get', key: 'b' })).toEqual({ cents: 400, notes: [] });
});

test('a throw fails that operation alone, even if caught, and the key can be overwritten', () => {
  const world = worldWith({ a: 3, bad: 'broken' });
  const operations = ['get bad', 'swallow bad', 'note a', 'reset bad', 'get bad'].map((words) => {
    const [op, key] = words.split(' ');
    return prepare(world.machine, { op, key });
  });
  const failure = { code: 'failed', message: 'no such shape (while migrating the key "bad")' };
  expect(world.run(operations)).toMatchObject([
    failure,
    failure,
    { value: { cents: 300 } },
    { ok: true },
    { value: { cents: 0 } },
  ]);
});

test.each([
  ['returned nothing', () => undefined],
  ['returned a promise', () => Promise.reject(new Error('late'))],
  ['Date', () => new Date(0)],
])('a migrate that gives no value fails the operation: %s', (fault, migrate) => {
  const world = worldWith({ a: 1 }, accounts({ migrate }));
  expect(() => world.submit({ op: 'get', key: 'a' })).toThrow(fault);
});

test("the engine's wording for an error in migrate stays out of the state", () => {
  const world = worldWith({ a: null }, accounts({ migrate: (_, value) => value.cents }));
  const submit = () => world.submit({ op: 'get', key: 'a' }, { idempotencyKey: 'once' });
  expect(submit).toThrow('while migrating');
  expect(submit).toThrow('failed: TypeError in the machine');
});

test("migrate takes its steps from the operation's budget", async () => {
  const machine = await loadCounted('return state.get("key");', {
    fields: `migrate: function migrate(key, n) {
      if (n < 0) return migrate(key, n);
      for (let pass = 0; pass < n; pass++);
      return n;
    }`,
  });
  expect(worldWith({ key: 98 }, machine).submit(0)).toBe(98);
  const overBudget = /^failed: the operation recursed too deeply, or .* of \d+$/;
  expect(() => worldWith({ key: 99 }, machine).submit(0)).toThrow(overBudget);
  expect(() => worldWith({ key: -1 }, { ...machine, maxSteps: 1e9 }).submit(0)).toThrow(overBudget);
  expect(misfitsAfterMigration(machine, encoded({ a: 1e15, b: 1 }), 9)).toEqual([
    { key: 'a', reason: 'migrate fails on it: the operation has no steps left' },
  ]);
});

test('the first values that will not do are named, with reasons', () => {
  const values = encoded({ a: 1, '\0revoked/bob': true, b: 0.001, c: 'broken', d: 'other' });
  expect(misfitsAfterMigration(accounts(), values, 2)).toEqual([
    { key: 'b', reason: expect.stringContaining('does not fit the value schema: cents: ') },
    { key: 'c', reason: 'migrate fails on it: no such shape' },
  ]);
  expect(misfitsAfterMigration(accounts({ migrate: undefined }), values, 9)).toHaveLength(4);
  const doubling = accounts({ value: undefined, migrate: (_, value) => 2 * value });
  expect(misfitsAfterMigration(doubling, encoded({ zero: 0, one: 1 }), 9)).toEqual([
    { key: 'one', reason: expect.stringContaining('must leave a current value as it is') },
  ]);
});
