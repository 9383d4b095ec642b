import { LIMITS, commandOf, encodeContent, encodeValue, keysIn } from '@fastbft/wire';
import fc from 'fast-check';
import { z } from 'zod';
import { unlisted } from './changes';
import { runCommand } from './command';
import { KV_RULES, World, commandWith } from './commands.fixture';
import { kv } from './kv';
import { defineMachine } from './machine';
import { decodeOutcomes } from './outcome';
import { countOperations, describePayload } from './payload';
import { prepare, prepareRevocation } from './prepare';
import { unruly } from './unruly.fixture';

const done = { ok: true, value: null };
const put = (key: string, value: unknown = 1) => prepare(kv, { op: 'put', key, value });
const get = (key: string) => prepare(kv, { op: 'get', key });
const failed = (code: string, part = '') => ({
  ok: false,
  code,
  message: expect.stringContaining(part),
});

describe('a bad operation fails alone and leaves no write', () => {
  const good = prepare(unruly, { misdeed: 'none' });

  test.each([
    ['throws', 'failed', 'no'],
    ['throwsText', 'failed', 'just text'],
    ['throwsNothing', 'failed', 'undefined'],
    ['throwsLong', 'failed', `x${'\u{1f600}'.repeat(511)}\ufffd`],
    ['throwsTrap', 'failed', 'the machine threw something that has no message'],
    ['crashes', 'failed', 'TypeError: '],
    ['recurses', 'failed', 'RangeError: '],
    ['altersContext', 'failed', 'TypeError: '],
    ['readsUndeclared', 'undeclared-key', 'read the key "other" without declaring so'],
    ['readsSystemKey', 'undeclared-key', 'read the key "\\u0000revoked/alice"'],
    ['writesUndeclared', 'undeclared-key', 'wrote the key "other"'],
    ['writesReadOnly', 'undeclared-key', 'wrote the key "read-only"'],
    ['hidesUndeclared', 'undeclared-key', 'read the key "other"'],
    ['readsTooMuch', 'failed', 'read more than 4194304 bytes in all'],
    ['putsUndefined', 'unstorable', 'the value for "own" cannot be stored: it holds undefined'],
    ['putsTooMuch', 'unstorable', 'it is larger than 327680 bytes'],
    ['putsTooMuchInAll', 'unstorable', 'more than 4194304 bytes in all'],
    ['hidesUnstorable', 'unstorable', 'it holds NaN'],
    ['returnsDate', 'unstorable', 'the result cannot be stored: it holds an instance of Date'],
    ['returnsTooMuch', 'unstorable', 'it is larger than 327680 bytes'],
    ['returnsPromise', 'unstorable', 'apply must be synchronous'],
  ])('when the machine %s', async (misdeed, code, message) => {
    const world = new World(unruly);
    const outcomes = world.run([good, prepare(unruly, { misdeed }), good]);
    await Promise.resolve();
    expect(outcomes).toEqual([done, failed(code, message), done]);
    expect([...world.state.keys()]).toEqual(['own']);
    expect(world.value('own')).toBe(2);
  });

  test.each([
    ['does not fit the schema at misdeed', { bytes: encodeValue({ misdeed: 7 }) }],
    ['does not fit the schema', { bytes: encodeValue(null) }],
    ['is not a value: it holds the CBOR tag 1', { bytes: Buffer.of(0xc1, 0) }],
    ['is not a value: it is cut short', { bytes: Buffer.of() }],
    ['is larger than', { bytes: encodeValue('x'.repeat(LIMITS.operationBytes)) }],
    ['more than 512 keys', { reads: Array.from({ length: 512 }, (_, key) => `${key}`) }],
    ['the framework reserves', { reads: ['\0revoked/bob'] }],
    ['the framework reserves', { writes: ['\0revoked/bob', 'own'] }],
    ['the framework reserves', { writes: ['own', '\0expiry/1/0'] }],
  ])('when a client skips its checks: %s', (message, change) => {
    const world = new World(unruly);
    const outcomes = world.run([good, { ...good, ...change }, good]);
    expect(outcomes).toEqual([done, failed('invalid', message), done]);
    expect(world.value('own')).toBe(2);
  });

  test('when it uses a key that only its neighbour declared', () => {
    const outcomes = new World(kv).run([put('a'), { ...put('a', 2), writes: [] }, get('a')]);
    expect(outcomes).toEqual([done, failed('undeclared-key'), { ok: true, value: 1 }]);
  });
});

test('a key that the command only reads cannot be written', () => {
  const command = commandWith([put('a')]);
  const world = new World(kv);
  const outcomes = world.execute({ ...command, reads: [...command.reads, 'a'], writes: [] });
  expect(outcomes).toEqual([failed('invalid', 'malformed')]);
  expect(world.state.size).toBe(0);
});

test('a payload of a newer format, or with too many operations, is refused as a whole', () => {
  const world = new World(kv);
  expect(world.execute({ ...commandWith([]), payload: Buffer.of(3) })).toEqual([
    failed('invalid', 'format 3, which is newer'),
  ]);
  expect(new World(kv, 1).execute({ ...commandWith([]), payload: Buffer.of(2) })).toEqual([
    failed('invalid', 'format 2, which is newer'),
  ]);
  expect(world.run(Array(LIMITS.operationsPerCommand + 1).fill(put('a')))).toEqual([
    failed('invalid', 'more than 1024 operations'),
  ]);
});

const EXTRAS = [
  { op: 'add', key: 'n', amount: 1 },
  { op: 'list', prefix: 'x/' },
];

test.each([1, 2])(
  'no payload %i makes it throw, or touch a key that the command has not declared',
  (version) => {
    const more = version === 1 ? [] : EXTRAS.map((operation) => prepare(kv, operation));
    const keyed = prepare(kv, { op: 'append', key: 'c', value: 'x' }, { idempotencyKey: 'k' });
    const command = commandWith([
      put('a', { b: [1n] }),
      get('b'),
      keyed,
      prepareRevocation('bob'),
      ...more,
    ]);
    expect(command.payload[0]).toBe(version);
    const edits = fc.array(fc.tuple(fc.nat(), fc.oneof(fc.nat(4), fc.nat(255))), { maxLength: 3 });
    fc.assert(
      fc.property(edits, fc.option(fc.nat(command.payload.length)), (changes, cut) => {
        const whole = Buffer.from(command.payload);
        for (const [at, byte] of changes) whole[at % whole.length] = byte;
        const payload = whole.subarray(0, cut ?? whole.length);
        const read = (key: string) => void expect(keysIn(command)).toContain(key);
        const { results, writes } = runCommand(
          kv,
          { ...command, payload },
          unlisted(read),
          KV_RULES,
        );
        expect(command.writes).toEqual(expect.arrayContaining([...writes.keys()]));
        expect(writes.has('\0revoked/bob')).toBe(false);
        expect(decodeOutcomes(results)).toBeDefined();
        expect(describePayload(payload)).toHaveLength(countOperations(payload));
      }),
      { seed: 1, numRuns: 1500 },
    );
  },
);

test('changing a value after reading or putting it changes nothing', () => {
  const meddler = defineMachine({
    name: 'meddler',
    version: 1,
    operation: z.null(),
    keys: () => ({ reads: ['old'], writes: ['new'] }),
    apply(_, { get, put }) {
      get('old').list.push(2);
      get('old').bytes.fill(0);
      const fresh = [1];
      put('new', fresh);
      fresh.push(2);
      get('new').push(3);
      return [get('old'), get('new')];
    },
  });
  const world = new World(meddler);
  const old = { list: [1], bytes: Uint8Array.of(7) };
  world.state.set('old', encodeValue(old));
  expect(world.submit(null)).toEqual([old, [1]]);
  expect([world.value('old'), world.value('new')]).toEqual([old, [1]]);
});

test("the store's failure is no result, even if the machine swallows it", () => {
  const swallower = defineMachine({
    name: 'swallower',
    version: 1,
    operation: z.null(),
    keys: () => ({ reads: ['a'] }),
    apply(_, state) {
      try {
        return state.get('a');
      } catch {
        return 'missing';
      }
    },
  });
  const read = (key: string) => {
    if (key === 'a') throw new Error('bad checksum');
    return undefined;
  };
  const command = commandWith([prepare(swallower, null)]);
  expect(() => runCommand(swallower, command, unlisted(read), KV_RULES)).toThrow('bad checksum');
});

test('a put reads nothing but the revocation key', () => {
  const read = jest.fn();
  runCommand(kv, commandWith([put('a'), put('b'), get('a')]), unlisted(read), KV_RULES);
  expect(read.mock.calls).toEqual([['\0revoked/alice']]);
});

test('once the reply is full, the operations that are left do not run', () => {
  const world = new World(kv);
  world.run([put('big', new Uint8Array(300_000))]);
  const outcomes = world.run([put('first'), ...Array(1000).fill(get('big')), put('last')]);
  expect(outcomes.findLastIndex(({ ok }) => ok)).toBe(13);
  expect(outcomes.slice(14)).toEqual(Array(988).fill(failed('deferred')));
  expect([...world.state.keys()]).toEqual(['big', 'first']);
});

test('so too once a command has written too much', () => {
  const world = new World(kv);
  world.run([put('big', 'x'.repeat(300_000))]);
  const outcomes = world.run(
    Array(100).fill(prepare(kv, { op: 'append', key: 'big', value: '!' })),
  );
  expect(outcomes).toEqual([...Array(55).fill(done), ...Array(45).fill(failed('deferred'))]);
  expect(world.value('big')).toHaveLength(300_055);
});

test('odd keys survive the journey in a request', () => {
  const keys = ['', '__proto__', '\ufeffmark', '\uffff', '\u{1f600}', 'a b.*>', 'é'.repeat(512)];
  const sent = commandWith(keys.map((key) => put(key, key)));
  const credential = { name: 'alice', role: 'client', publicKey: '', signature: '' } as const;
  const body = { credential, attempt: 0, content: encodeContent(sent), proof: [] };
  const world = new World(kv);
  expect(world.execute(commandOf(sent.id, body)!)).toEqual(keys.map(() => done));
  expect(keys.map((key) => world.value(key))).toEqual(keys);
});

describe('revocation', () => {
  const admin = { client: 'root', role: 'admin' } as const;

  test("fails each later operation of that client, and nobody else's", () => {
    const world = new World(kv);
    expect(world.run([prepareRevocation('alice')], admin)).toEqual([done]);
    expect(world.run([put('a'), get('a')])).toEqual(Array(2).fill(failed('revoked', '"alice"')));
    expect(world.run([get('a')], { client: 'bob' })).toEqual([done]);
  });

  test('is for admins only, and a revoked admin is none', () => {
    const world = new World(kv);
    expect(world.run([prepareRevocation('bob')])).toEqual([failed('forbidden')]);
    world.run([prepareRevocation('root')], admin);
    expect(world.run([prepareRevocation('bob')], admin)).toEqual([failed('revoked')]);
    expect(world.run([put('a')], { client: 'bob' })).toEqual([done]);
  });

  test('cannot be dodged by leaving out its key', () => {
    const command = { ...commandWith([put('a')]), reads: ['\0owner/', 'something else'] };
    expect(new World(kv).execute(command)).toEqual([failed('invalid', 'revocation key')]);
  });

  test('cannot pass for another operation', () => {
    const disguised = { ...prepareRevocation('bob'), bytes: get('a').bytes };
    expect(new World(kv).run([disguised], admin)).toEqual([failed('invalid')]);
  });
});

test('results that are no outcomes are not read', () => {
  const wrong = [null, [[]], [['no such code', 'm']], [['failed', 7]], [['invalid', 'm', 0]], [1]];
  for (const value of wrong) expect(decodeOutcomes(encodeValue(value))).toBeUndefined();
  expect(decodeOutcomes(Buffer.of(0x81))).toBeUndefined();
});
