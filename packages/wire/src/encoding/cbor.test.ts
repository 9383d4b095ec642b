import { Encoder } from 'cbor-x';
import fc from 'fast-check';
import { z } from 'zod';
import type * as Cbor from './cbor';

// cbor-x has an optional addon, and replicas must read the same strings with it and without.
function load(withAddon: boolean): typeof Cbor {
  if (!withAddon) process.env.CBOR_NATIVE_ACCELERATION_DISABLED = 'true';
  jest.resetModules();
  try {
    return jest.requireActual('./cbor');
  } finally {
    delete process.env.CBOR_NATIVE_ACCELERATION_DISABLED;
  }
}

const reference = new Encoder({ useRecords: false, variableMapSize: true, tagUint8Array: false });

describe.each([true, false])('with the addon: %s', (withAddon) => {
  const { decode, decodeTrusted, encode, encodeBrief } = load(withAddon);
  const marked = `\ufeff${'k'.repeat(100)}`;

  test('data is written as cbor-x writes it, and comes back with even its leading U+FEFF', () => {
    const { item } = fc.letrec((tie) => ({
      item: fc.oneof(
        { maxDepth: 4 },
        fc.constantFrom(null, true, false, 23, 24, 255, 256, 65_535, 65_536, 2 ** 32 - 1),
        fc.string({ unit: 'grapheme', maxLength: 100 }),
        fc.uint8Array({ maxLength: 300 }).map((bytes) => Buffer.from(bytes)),
        fc.array(tie('item'), { maxLength: 4 }),
        fc.record({ a: tie('item'), b: tie('item') }),
      ),
    }));
    fc.assert(
      fc.property(item, (data) => {
        const bytes = Buffer.from(encode([data, marked]));
        expect(bytes).toEqual(Buffer.from(reference.encode([data, marked])));
        expect(decode(bytes, z.unknown())).toEqual([data, marked]);
        expect(decodeTrusted(bytes)).toEqual([data, marked]);
      }),
      { seed: 1, numRuns: 300 },
    );
  });

  test('data larger than the writer, or outside the subset, comes back too', () => {
    const large = [Buffer.alloc(3_000_000, 1), 'é'.repeat(3_000_000), 'after'];
    const [bytes, ...texts] = decodeTrusted(encode(large)) as [Buffer, string, string];
    expect([bytes.equals(large[0]), texts[0] === large[1], texts[1]]).toEqual([
      true,
      true,
      'after',
    ]);
    const other = { negative: -1, fraction: 0.5, missing: undefined, large: 2 ** 40 };
    expect(decodeTrusted(encode(other))).toEqual(other);
  });

  test('brief encodings are the same bytes, and no later one writes over an earlier', () => {
    const sizes = fc.sample(fc.oneof(fc.nat(3000), fc.nat(200_000)), { seed: 1, numRuns: 200 });
    const items = sizes.map((size, index) => [index, Buffer.alloc(size, index), -index]);
    const brief = items.map(encodeBrief);
    const differing = items.filter((item, index) => Buffer.compare(brief[index], encode(item)));
    expect(differing.map(([index]) => index)).toEqual([]);
  });

  test('a field named __proto__ is a field too many', () => {
    const schema = z.strictObject({ a: z.string() });
    for (const text of ['plain', marked]) {
      const parts = [Buffer.of(0xa2), ...['a', text, '__proto__', 'filler'].map(encode)];
      expect(decode(Buffer.concat(parts), schema)).toBeUndefined();
    }
  });

  test.each([
    ['a repeated key', 'a2616100616101', false],
    ['a repeated key after a nested map', 'a26161a1616200616101', false],
    ['a key that is no text', 'a10000', false],
    ['one key in a map and in its child', 'a26161a1616200616201', true],
    ['a value that equals a key', 'a161616161', true],
  ])('%s (%s) is accepted: %s', (_, hex, accepted) => {
    expect(decode(Buffer.from(hex, 'hex'), z.unknown()) !== undefined).toBe(accepted);
  });
});

test('an integer past 32 bits, as a time of day is, comes back, and has one form', () => {
  const { decode, encode } = load(true);
  for (const time of [2 ** 32, 2 ** 40, Date.UTC(2030, 0, 1) + 1, Number.MAX_SAFE_INTEGER]) {
    expect(decode(encode({ time }), z.unknown())).toEqual({ time });
    expect(decode(encode(time).subarray(0, -1), z.unknown())).toBeUndefined();
  }
  for (const other of [1, 2 ** 32 - 1, 2 ** 32 + 0.5, 2 ** 53, -(2 ** 40), NaN, Infinity]) {
    const double = Buffer.alloc(9, 0xfb);
    double.writeDoubleBE(other, 1);
    expect(decode(double, z.unknown())).toBeUndefined();
  }
});
