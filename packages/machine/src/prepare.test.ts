import { LIMITS, encodeContent } from '@fastbft/wire';
import fc from 'fast-check';
import { z } from 'zod';
import { World } from './commands.fixture';
import { kv } from './kv';
import { defineMachine } from './machine';
import { assemble, describePayload } from './payload';
import { BATCH_LIMITS } from './prefix-claims';
import { InvalidOperationError, prepare, prepareRevocation } from './prepare';

const withKeys = (keys: () => unknown) =>
  defineMachine({ name: 'm', version: 1, operation: z.unknown(), keys: keys as never, apply() {} });
const many = (count: number, width = 0) =>
  Array.from({ length: count }, (_, index) => `${index}`.padStart(width));
const get = (key: string) => ({ op: 'get', key });

test.each<[string, () => unknown]>([
  ['does not fit the machine "kv": op: ', () => prepare(kv, { op: 'gte', key: 'k' })],
  ['value: a value is required', () => prepare(kv, { op: 'put', key: 'k' })],
  ['cannot be sent: it holds NaN', () => prepare(kv, { op: 'put', key: 'k', value: NaN })],
  [
    'larger than 720896 bytes',
    () =>
      prepare(
        withKeys(() => ({ reads: [] })),
        'x'.repeat(1e6),
      ),
  ],
  ['a key must not start with U+0000', () => prepare(kv, get('\0revoked/bob'))],
  ['a key must not hold a lone surrogate', () => prepare(kv, get('\ud800'))],
  ['a key may have at most 1024 bytes', () => prepare(kv, get('\u20ac'.repeat(342)))],
  [
    'a key must be a string, not number',
    () =>
      prepare(
        withKeys(() => ({ reads: [1] })),
        0,
      ),
  ],
  [
    'as an array of strings',
    () =>
      prepare(
        withKeys(() => ({ writes: 'key' })),
        0,
      ),
  ],
  [
    'keys must return an object',
    () =>
      prepare(
        withKeys(() => ['key']),
        0,
      ),
  ],
  [
    'keys must return an object',
    () =>
      prepare(
        withKeys(() => undefined),
        0,
      ),
  ],
  [
    'keys function of the machine "m" threw',
    () =>
      prepare(
        withKeys(() => JSON.parse('')),
        0,
      ),
  ],
  [
    '513 keys, and the limit is 512',
    () =>
      prepare(
        withKeys(() => ({ reads: many(513) })),
        0,
      ),
  ],
  [
    `and the limit is ${BATCH_LIMITS.bytes}`,
    () =>
      prepare(
        withKeys(() => ({ reads: many(512, 1000) })),
        'x'.repeat(500_000),
      ),
  ],
  ['1 to 256 bytes', () => prepare(kv, get('k'), { idempotencyKey: '' })],
  ['1 to 256 bytes', () => prepare(kv, get('k'), { idempotencyKey: 'é'.repeat(129) })],
  ["a client's name must be", () => prepareRevocation('a/b')],
])('refuses an operation, and says: %s', (message, action) => {
  expect(action).toThrow(InvalidOperationError);
  expect(action).toThrow(message);
});

test("a command's keys are sorted sets, and a key that is written is not among the reads", () => {
  const operations = [get('b'), get('a'), { op: 'delete', key: 'b' }, get('a')];
  const { reads, writes, payload } = assemble(
    'alice',
    operations.map((operation) => prepare(kv, operation)),
  );
  expect({ reads, writes }).toEqual({ reads: ['\0revoked/alice', 'a'], writes: ['b'] });
  expect(describePayload(payload)).toEqual(operations);
});

test('operations within the batch limits make a command within its limits', () => {
  const name = fc.string({ unit: 'grapheme', minLength: 1, maxLength: 10 });
  const operation = fc
    .tuple(name, fc.option(name, { nil: undefined }), fc.nat(400))
    .map(([key, idempotencyKey, padding]) =>
      prepare(
        kv,
        { op: 'put', key: `k${key}${'.'.repeat(padding)}`, value: 0 },
        { idempotencyKey },
      ),
    );
  fc.assert(
    fc.property(fc.array(operation, { maxLength: 60, size: 'max' }), (batch) => {
      const content = { nonce: 'n'.repeat(64), ...assemble('c'.repeat(64), batch) };
      const size = batch.reduce((sum, each) => sum + each.size, 0);
      const keys = batch.flatMap(({ reads, writes }) => [...reads, ...writes]).length;
      expect(encodeContent(content).length - size).toBeLessThanOrEqual(
        LIMITS.commandBytes - BATCH_LIMITS.bytes,
      );
      expect(content.reads.length + content.writes.length - keys).toBeLessThanOrEqual(
        LIMITS.keysPerCommand - BATCH_LIMITS.keys,
      );
    }),
    { seed: 1, numRuns: 50 },
  );
});

test("a schema's transform is applied once, for the keys and for apply alike", () => {
  const machine = defineMachine({
    name: 'transforming',
    version: 1,
    operation: z.string().transform((name) => `user/${name}`),
    keys: (key) => ({ writes: [key] }),
    apply: (key, state) => (state.put(key, true), key),
  });
  expect(new World(machine).submit('ann')).toBe('user/ann');
});
