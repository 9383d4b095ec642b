import { Decoder } from 'cbor-x';
import fc from 'fast-check';
import { MAX_VALUE_DEPTH, ValueError, decodeValue, encodeValue } from './values';

const hexOf = (value: unknown) => Buffer.from(encodeValue(value)).toString('hex');
const fromHex = (hex: string) => decodeValue(Buffer.from(hex, 'hex'));
const nested = (depth: number): unknown => (depth === 0 ? 0 : [nested(depth - 1)]);

const text = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ maxLength: 40, size: 'max' }));
const { value: anyValue } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    fc.constantFrom(null, true, false),
    fc.maxSafeInteger(),
    fc.double({ noNaN: true, noDefaultInfinity: true }).map((number) => number || 0),
    fc.bigInt(),
    text,
    fc.uint8Array(),
    fc.array(tie('value'), { maxLength: 4 }),
    fc.array(fc.tuple(text, tie('value')), { maxLength: 12 }).map(Object.fromEntries),
  ),
}));

test.each([
  // From appendix A of RFC 8949.
  [0, '00'],
  [24, '1818'],
  [1000, '1903e8'],
  [1000000, '1a000f4240'],
  [1000000000000, '1b000000e8d4a51000'],
  [-1000, '3903e7'],
  [1.1, 'fb3ff199999999999a'],
  ['\u00fc', '62c3bc'],
  [{ a: 1, b: [2, 3] }, 'a26161016162820203'],
])('encodes %j as standard CBOR', (value, hex) => {
  expect(hexOf(value)).toBe(hex);
  expect(fromHex(hex)).toEqual(value);
});

test('every value comes back as it was', () => {
  fc.assert(
    fc.property(anyValue, (value) => void expect(decodeValue(encodeValue(value))).toEqual(value)),
    { seed: 1, numRuns: 1000 },
  );
});

test('an independent decoder reads the same JSON', () => {
  const decoder = new Decoder({ useRecords: false, int64AsNumber: true } as object);
  fc.assert(
    fc.property(fc.json({ stringUnit: 'grapheme' }), (json) => {
      // cbor-x renames that key, and gets large negative integers wrong as numbers.
      fc.pre(!/__proto__|-\d{10}/.test(json));
      const value = JSON.parse(json);
      expect(JSON.parse(JSON.stringify(decoder.decode(encodeValue(value))))).toEqual(value);
    }),
    { seed: 2, numRuns: 300 },
  );
});

test('equal values have equal bytes', () => {
  expect(hexOf({ b: 1, a: 2 })).toBe(hexOf({ a: 2, b: 1 }));
  expect(hexOf(Buffer.of(1, 2))).toBe(hexOf(Uint8Array.of(1, 2)));
  expect(hexOf(-0)).toBe(hexOf(0));
  expect(hexOf({ a: 1, b: undefined })).toBe(hexOf({ a: 1 }));
  expect(hexOf(Object.assign(Object.create(null), { a: 1 }))).toBe(hexOf({ a: 1 }));
  // JavaScript lists integer-like keys first, by their number.
  expect(hexOf({ 9: 0, 10: 0, '-': 0 })).toBe('a3612d0062313000613900');
  fc.assert(
    fc.property(fc.uniqueArray(text, { maxLength: 20, size: 'max' }), (keys) => {
      const objectOf = (order: string[]) => Object.fromEntries(order.map((key) => [key, key]));
      return hexOf(objectOf(keys)) === hexOf(objectOf(keys.toReversed()));
    }),
    { seed: 3 },
  );
});

test('a bigint stays a bigint, and a number a number', () => {
  const edges = [0n, 1n, -1n, 2n ** 64n, 2 ** 53 - 1, 2 ** 53, 1 - 2 ** 53, -(2 ** 53), 2 ** 32];
  for (const value of edges) expect(decodeValue(encodeValue(value))).toBe(value);
});

test('__proto__ is an ordinary key, and a byte-order mark an ordinary character', () => {
  const json = '{"__proto__":{"admin":true},"constructor":"\ufeff"}';
  const value = decodeValue(encodeValue(JSON.parse(json))) as Record<string, unknown>;
  expect(JSON.stringify(value)).toBe(json);
  expect(value.admin).toBeUndefined();
});

test('decoded bytes share no memory with anything', () => {
  const encoded = encodeValue(Uint8Array.of(1, 2, 3));
  const bytes = (decodeValue(encoded) as Uint8Array).fill(0);
  expect(bytes.buffer.byteLength).toBe(3);
  expect(decodeValue(encoded)).toEqual(Uint8Array.of(1, 2, 3));
});

test('a getter may encode while its object is being encoded', () => {
  const value = {
    get inner() {
      return encodeValue('other').length;
    },
  };
  expect(decodeValue(encodeValue(['first', value]))).toEqual(['first', { inner: 6 }]);
});

const cycle: unknown[] = [];
cycle.push(cycle);
let unfolding: unknown = 0;
for (let level = 0; level < 60; level++) unfolding = [unfolding, unfolding];

test.each<[string, () => unknown]>([
  ['undefined', () => undefined],
  ['undefined', () => new Array(1)],
  ['NaN', () => ({ a: NaN })],
  ['-Infinity', () => -Infinity],
  ['a function', () => () => 0],
  ['a symbol', () => Symbol()],
  ['an instance of Date', () => new Date(0)],
  ['an instance of Map', () => new Map()],
  ['an instance of Uint16Array', () => new Uint16Array(1)],
  ['an instance of a class', () => new (class Point {})()],
  ['a lone surrogate', () => '\ud800'],
  ['a lone surrogate', () => ({ [`${'k'.repeat(40)}\udc00`]: 1 })],
  ['holds itself', () => cycle],
  ['nested more than 64 deep', () => nested(MAX_VALUE_DEPTH + 1)],
  ['a bigint of more than 1024 bytes', () => 1n << 8192n],
  ['larger than 100000 bytes', () => unfolding],
])('refuses to encode, and says: %s', (cause, make) => {
  expect(() => encodeValue(make(), 100_000)).toThrow(ValueError);
  expect(() => encodeValue(make(), 100_000)).toThrow(cause);
});

test('the limits on depth and size are exact', () => {
  expect(decodeValue(encodeValue(nested(MAX_VALUE_DEPTH)))).toEqual(nested(MAX_VALUE_DEPTH));
  expect(encodeValue('x'.repeat(98), 100)).toHaveLength(100);
  expect(() => encodeValue('x'.repeat(99), 100)).toThrow('larger than 100 bytes');
});

test.each(
  [
    ['cut short', ''],
    ['cut short', '9bffffffffffffffff00'],
    ['cut short', '5affffffff'],
    ['more bytes follow', '0000'],
    ['the same key twice', 'a2616100616101'],
    ['a key that is not a string', 'a10000'],
    ['not UTF-8', '63eda080'],
    ['no stated length', '9fff'],
    ['the CBOR tag 28', 'd81c81d81d00'],
    ['the CBOR tag 27', 'd81b826652656745787060'],
    ['not made of bytes', 'c2c2c240'],
    ['undefined', 'f7'],
    ['NaN', 'f97e00'],
    ['nested too deep', `${'81'.repeat(100_000)}00`],
  ].map(([cause, hex]) => ({ cause, hex: hex! })),
)('refuses to decode, and says: $cause', (item) => {
  expect(() => fromHex(item.hex)).toThrow(item.cause);
});

test("reads the forms that other languages' encoders write", () => {
  expect(['f93e00', 'f90001', 'f9c400', 'f98000', 'fa47c35000', '1801'].map(fromHex)).toEqual([
    1.5,
    2 ** -24,
    -4,
    0,
    100000,
    1,
  ]);
  expect(fromHex('1bffffffffffffffff')).toBe(2n ** 64n - 1n);
  expect(fromHex('3b001fffffffffffff')).toBe(-(2n ** 53n));
  expect(hexOf(fromHex('a2616201616102'))).toBe(hexOf({ a: 2, b: 1 }));
});

test('any bytes give a ValueError, or a value that can be encoded', () => {
  const mutated = fc.tuple(anyValue, fc.nat(), fc.nat(255)).map(([value, at, byte]) => {
    const bytes = encodeValue(value);
    bytes[at % bytes.length] = byte;
    return bytes;
  });
  fc.assert(
    fc.property(fc.oneof(mutated, fc.uint8Array()), (bytes) => {
      let value;
      try {
        value = decodeValue(bytes);
      } catch (error) {
        return error instanceof ValueError;
      }
      return hexOf(fromHex(hexOf(value))) === hexOf(value);
    }),
    { seed: 4, numRuns: 3000 },
  );
});
