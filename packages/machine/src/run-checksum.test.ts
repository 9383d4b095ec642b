import { encodeValue } from '@fastbft/wire';
import { checksumOfRun } from './run-checksum';

const checksum = (outcome: unknown[], writes: Record<string, number | null> = {}) =>
  checksumOfRun({
    results: encodeValue([[7], outcome]),
    writes: new Map(Object.entries(writes).map(([key, n]) => [key, n ? encodeValue(n) : null])),
    adds: new Map(),
    operations: 2,
  });

test('any other result, message, key or value gives another checksum', () => {
  const checksums = [
    ...[[1], [2], ['failed', 'no'], ['failed', 'No']].map((outcome) => checksum(outcome)),
    ...['TypeError: x', 'RangeError: x'].map((message) => checksum(['failed', message])),
    ...['TypeError: x', 'TypeError: y'].map((result) => checksum([result])),
    ...[{ a: 1 }, { a: 2 }, { b: 1 }, { a: null }].map((writes) => checksum([1], writes)),
  ];
  expect(new Set(checksums).size).toBe(checksums.length);
});

test("the engine's wording of an error does not", () => {
  expect(checksum(['failed', 'TypeError: old'])).toBe(checksum(['failed', 'TypeError: new']));
});
