import { compareKeys, encodeValue, orderOf } from '@fastbft/wire';
import fc from 'fast-check';
import { Changes } from './changes';

const ONE = encodeValue(1);

/** A state in which every scan is a plain filter, and is counted. */
function plainState(keys: Set<string>) {
  const sorted = [...keys].sort(compareKeys);
  const state = {
    scanned: 0,
    read: (key) => (keys.has(key) ? ONE : undefined),
    scan({ prefix, after, reverse, limit }) {
      const order = orderOf({ reverse });
      const page = (reverse ? sorted.toReversed() : sorted)
        .filter((key) => key.startsWith(prefix) && (after === undefined || order(key, after) > 0))
        .slice(0, limit);
      state.scanned += page.length;
      return page;
    },
  };
  return state;
}

test("keys are in the order of their UTF-8 bytes, which is not JavaScript's", () => {
  const text = fc.string({ unit: fc.constantFrom('a', '\0', '\u00e9', '\uffff', '\u{1f600}') });
  const property = fc.property(text, text, (a, b) => {
    expect(Math.sign(compareKeys(a, b))).toBe(Buffer.compare(Buffer.from(a), Buffer.from(b)));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('a page through changes is that of the state which they make', () => {
  const keyOf = (number: number) => `${'abc'[number % 3]}/${String(number).padStart(3, '0')}`;
  const stretch = fc.tuple(fc.nat(299), fc.constantFrom(1, 5, 200));
  const keysIn = ([from, length]) => Array.from({ length }, (_, at) => keyOf((from + at) % 300));
  const range = fc.record({
    prefix: fc.constantFrom('', 'a/', 'b/', 'd/'),
    after: fc.option(fc.nat(299).map(keyOf), { nil: undefined, freq: 2 }),
    reverse: fc.boolean(),
    limit: fc.constantFrom(1, 3, 50),
  });
  const step = fc.tuple(
    fc.constantFrom('put', 'add', 'delete', 'delete'),
    stretch,
    fc.array(range),
  );
  const property = fc.property(fc.array(stretch), fc.array(step), (stored, steps) => {
    const keys = new Set(stored.flatMap(keysIn));
    const below = plainState(new Set(keys));
    const changes = new Changes();
    for (const [kind, where, ranges] of steps) {
      for (const key of keysIn(where)) {
        if (kind === 'add') changes.add(key, 1n);
        else changes.write(key, kind === 'put' ? ONE : null);
        keys[kind === 'delete' ? 'delete' : 'add'](key);
      }
      const made = plainState(keys);
      for (const each of ranges) expect(changes.scan(each, below.scan)).toEqual(made.scan(each));
    }
  });
  fc.assert(property, { seed: 2, numRuns: 150 });
});

test.each([false, true])(
  'deleted keys are passed over once, not for each page (reverse: %s)',
  (reverse) => {
    const keys = Array.from({ length: 2001 }, (_, at) => `q/${1000 + at}`);
    const below = plainState(new Set(keys));
    const changes = new Changes();
    const last = reverse ? keys.shift() : keys.pop();
    for (const key of keys) changes.write(key, null);
    const range = { prefix: 'q/', reverse, limit: 1 };
    expect(changes.scan(range, below.scan)).toEqual([last]);
    below.scanned = 0;
    expect(changes.scan(range, below.scan)).toEqual([last]);
    expect(below.scanned).toBe(2);
  },
);

test.each([
  ['overwritten', ONE, 32],
  ['deleted', null, 32],
  ['deleted', null, 9],
])('a page costs about its length, though keys are %s between its own', (_, value, every) => {
  const keys = Array.from({ length: 100 * every }, (_, at) => `k/${10_000 + at}`);
  const below = plainState(new Set(keys));
  const changes = new Changes();
  keys.forEach((key, at) => at % every > 0 && changes.write(key, value));
  const range = { prefix: 'k/', reverse: false, limit: 100 };
  changes.scan(range, below.scan);
  below.scanned = 0;
  expect(changes.scan(range, below.scan)).toHaveLength(100);
  expect(below.scanned).toBeLessThan(1000);
});
