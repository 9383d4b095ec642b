import { World } from './commands.fixture';
import { kv } from './kv';

let world: World;
beforeEach(() => (world = new World(kv)));
const get = (key: string) => world.submit({ op: 'get', key });

test('get, put and delete', () => {
  const value = { list: [1.5, null, 2n ** 70n], bytes: Uint8Array.of(1) };
  expect(get('k')).toBeNull();
  expect(world.submit({ op: 'put', key: 'k', value })).toBeNull();
  expect(get('k')).toEqual(value);
  expect(world.submit({ op: 'delete', key: 'k' })).toBe(true);
  expect(world.submit({ op: 'delete', key: 'k' })).toBe(false);
  expect(world.state.size).toBe(0);
});

test('append takes a missing key for empty, and refuses any value but a string', () => {
  world.submit({ op: 'append', key: 'k', value: 'a' });
  expect(world.submit({ op: 'append', key: 'k', value: 'b' })).toBeNull();
  expect(get('k')).toBe('ab');
  world.submit({ op: 'put', key: 'k', value: null });
  expect(() => world.submit({ op: 'append', key: 'k', value: 'a' })).toThrow('not a string');
});

test('cas compares by value, and null means missing', () => {
  const cas = (expect: unknown, value: unknown) =>
    world.submit({ op: 'cas', key: 'k', expect, value });
  expect(cas(1, 2)).toBe(false);
  expect(cas(null, { a: 1, b: 2 })).toBe(true);
  expect(cas(null, 2)).toBe(false);
  expect(cas({ b: 2, a: 1n }, 3)).toBe(false);
  expect(cas({ b: 2, a: 1 }, null)).toBe(true);
  expect(cas(null, 4)).toBe(false);
});

test('txn runs one branch, whose steps see each other', () => {
  const txn = {
    op: 'txn',
    if: [
      { key: 'a', expect: null },
      { key: 'b', expect: null },
    ],
    then: [
      { op: 'put', key: 'b', value: 1 },
      { op: 'get', key: 'b' },
    ],
    else: [{ op: 'delete', key: 'b' }],
  };
  expect(world.submit(txn)).toEqual({ succeeded: true, results: [null, 1] });
  expect(world.submit(txn)).toEqual({ succeeded: false, results: [true] });
  expect(world.submit({ op: 'txn' })).toEqual({ succeeded: true, results: [] });
});

test('a step that fails undoes its txn', () => {
  const then = [
    { op: 'put', key: 'a', value: 1 },
    { op: 'append', key: 'a', value: 'x' },
  ];
  expect(() => world.submit({ op: 'txn', then })).toThrow('not a string');
  expect(world.state.size).toBe(0);
});

test('a txn with a misspelt field, a txn inside or too many steps is refused', () => {
  expect(() => world.submit({ op: 'txn', iff: [] })).toThrow('"iff"');
  expect(() => world.submit({ op: 'txn', then: [{ op: 'txn' }] })).toThrow('then.0.op');
  const then = Array(513).fill({ op: 'get', key: 'a' });
  expect(() => world.submit({ op: 'txn', then })).toThrow('512');
});

test('a txn stops reading once its results are too large to return', () => {
  world.submit({ op: 'put', key: 'a', value: 'x'.repeat(200_000) });
  const then = Array(512).fill({ op: 'get', key: 'a' });
  expect(() => world.submit({ op: 'txn', then })).toThrow('the results of a txn may have at most');
});
