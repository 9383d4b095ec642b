import { encodeValue } from '@fastbft/wire';
import fc from 'fast-check';
import { parseJson, toJson } from './value-json';

test('every value survives JSON, even one that looks like a marker', () => {
  const key = fc.constantFrom('a', '$bytes', '$bigint', '$literal', '__proto__');
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.oneof(fc.constant(null), fc.integer(), fc.string(), fc.bigInt(), fc.uint8Array()),
      fc.constantFrom(2 ** 60, -1e20, 1e21, 0.1234567890123456),
      fc.array(tie('value'), { maxLength: 3 }),
      fc.array(fc.tuple(key, tie('value')), { maxLength: 2 }).map(Object.fromEntries),
    ),
  }));
  const survives = fc.property(value, (given) => {
    expect(encodeValue(parseJson(JSON.stringify(toJson(given))))).toEqual(encodeValue(given));
  });
  fc.assert(survives, { seed: 1, numRuns: 500 });
});

test.each([
  ['{"n":9007199254740993}', '{"$bigint":"9007199254740993"}'],
  ['["\\\\",-12345678901234567891]', 'too large'],
  ['{"amount":1,"amount":500}', '"amount" is given twice'],
  ['[{"a":{"b":[1],"c":"}\\"","\\u0062":[2]}}]', '"b" is given twice'],
  ['{"$bytes":"a b"}', 'base64'],
  ['{"$bytes":1}', 'base64'],
  ['{"$bigint":"1.5"}', 'digits'],
  ['{"$literal":[]}', 'an object'],
  ['['.repeat(300) + ']'.repeat(300), 'nested'],
])('what would be misread is refused (%#)', (text, cause) => {
  expect(() => parseJson(text)).toThrow(cause);
});

test('long digits in a string are left alone', () => {
  expect(parseJson('["\\"9007199254740993"]')).toEqual(['"9007199254740993']);
});

test('a name may come again in another object, as a value, or with the same value', () => {
  const text = '{"a":{"a":"a"},"b":["a","a",{"a":1},{"a":2}],"c":"\\\\","d": 1 ,"d":1}';
  expect(parseJson(text)).toEqual(JSON.parse(text));
});
