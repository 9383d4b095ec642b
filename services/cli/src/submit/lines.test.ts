import { kv, prepare } from '@fastbft/machine';
import { parseLines } from './lines';

const get = { op: 'get', key: 'a' };
const line = JSON.stringify(get);
const check = (operation, idempotencyKey) => prepare(kv, operation, { idempotencyKey });
const parse = (text, key = undefined) => parseLines({ source: 'in', text }, check, key);

test("blank lines and joined files' marks change the line numbers, and not the keys", () => {
  expect(parse(`\n${line}\n \n\ufeff${line}\n`, 'run')).toMatchObject([
    { line: 2, operation: get, idempotencyKey: 'run/1' },
    { line: 4, operation: get, idempotencyKey: 'run/2' },
  ]);
});

test('one operation may be spread over lines', () => {
  expect(parse(JSON.stringify(get, null, 2))).toMatchObject([{ line: 1, operation: get }]);
});

test.each([
  ['\n', 'in has no operations'],
  [`[${line},\n${line}]`, 'one operation a line'],
  [`${line}\n{"op":"put","key":"a","value":12345678901234567891}`, /line 2: .*\$bigint/],
])('%j is refused', (text, cause) => {
  expect(() => parse(text)).toThrow(cause);
});
