import { LIMITS, MAX_BIGINT_BYTES, conflicts, encodeValue } from '@fastbft/wire';
import { z } from 'zod';
import { World, commandWith } from './commands.fixture';
import { kv } from './kv';
import { defineMachine } from './machine';
import { prepare } from './prepare';
import { Rejection } from './rejection';
import { isSystemKey } from './system-keys';
import { trespasses } from './trespass';

const scripts = [];
const puppet = defineMachine({
  name: 'puppet',
  version: 1,
  listable: ['a/', 'b/'],
  listDepth: 1,
  operation: z.int(),
  keys: (at, context) => {
    const [keys] = scripts[at];
    return typeof keys === 'function' ? keys(context) : keys;
  },
  apply: (at, state, context) => scripts[at][1](state, context),
});
const author = { client: 'alice', role: 'client', drawNonce: () => `${scripts.length}` } as const;
/** An operation that declares these keys, and does this. */
const op = (keys, apply = () => null) =>
  prepare(puppet, scripts.push([keys, apply]) - 1, {}, author);
const ok = (value = null) => ({ ok: true, value });
const failed = (code, part) => ({ ok: false, code, message: expect.stringContaining(part) });
const fill = (count) =>
  op({ owns: ['a/'] }, (state) => {
    for (let at = 0; at < count; at++) state.put(`a/${1000 + at}`, at);
  });

describe('a fault fails its operation alone, even if the machine catches it', () => {
  const list = (prefix, options?) => (state) => state.list(prefix, options);
  const add = (key, amount) => (state) => state.add(key, amount);

  test.each([
    [{ lists: ['a/'] }, list('b/'), 'undeclared-key', 'listed the prefix "b/" without'],
    [{ lists: ['a/x/'] }, list('a/'), 'undeclared-key', 'listed the prefix "a/" without'],
    [{ lists: ['a/'] }, list('a/x'), 'failed', 'must be empty or end in "/"'],
    [{ lists: ['a/'] }, list('a/', { limit: 1001 }), 'failed', 'from 1 to 1000'],
    [{ lists: ['a/'] }, list('a/', { limt: 1 }), 'failed', 'no option "limt"'],
    [{ lists: ['a/'] }, list('a/', { after: 7 }), 'failed', '"after" must be a string'],
    [{ lists: ['a/x/y/'] }, list('a/x/y/'), 'invalid', 'listDepth of 1'],
    [{ lists: ['c/'] }, list('c/'), 'invalid', 'is not under a "listable" prefix'],
    [{ lists: ['a/'] }, (state) => state.put('a/1', 1), 'undeclared-key', 'wrote the key "a/1"'],
    [{ lists: ['a/'] }, (state) => state.get('b/1'), 'undeclared-key', 'read the key "b/1"'],
    [{ owns: ['a/'] }, (state) => state.put('a/\ud800', 1), 'failed', 'lone surrogate'],
    [{ owns: ['a/'] }, (state) => state.delete(`a/${'x'.repeat(1023)}`), 'failed', '1024 bytes'],
    [{ adds: ['n'] }, (state) => state.get('n'), 'undeclared-key', 'which it only adds to'],
    [{ adds: ['n'] }, (state) => state.put('n', 1), 'undeclared-key', 'wrote the key "n"'],
    [{ reads: ['n'] }, add('n', 1), 'undeclared-key', 'added to the key "n" without'],
    [{ adds: ['text'] }, add('text', 1), 'failed', 'its value is not an integer'],
    [{ adds: ['n'] }, add('n', 0.5), 'failed', 'the amount must be'],
    [{ adds: ['n'] }, add('n', 2n ** 128n), 'failed', 'at most 128 bits'],
    [{}, (_, context) => context.now, 'undeclared-key', 'without declaring "time: true"'],
    [{ time: true }, (_, context) => context.now, 'invalid', 'its command has none'],
  ])('%j %#', (keys, misdeed, code, cause) => {
    const world = new World(puppet);
    world.state.set('text', encodeValue('x'));
    const sly = op({ ...keys, writes: ['trace'] }, (state, context) => {
      state.put('trace', 1);
      try {
        misdeed(state, context);
      } catch {
        // It must not help.
      }
    });
    expect(world.run([sly, fill(1)])).toEqual([failed(code, cause), ok()]);
    expect([...world.state.keys()]).toEqual(['text', 'a/1000']);
  });
});

test('a list sees the writes and adds of its own operation, and of those before it', () => {
  const world = new World(puppet);
  world.run([fill(3)]);
  const adding = op(
    { adds: ['a/1000', 'a/new'] },
    ({ add }) => [add('a/1000', 5), add('a/new', 0)].length,
  );
  const owning = op({ owns: ['a/'] }, (state) => {
    state.delete('a/1001');
    state.put('a/x/y/z', 'deep');
    state.add('a/1002', 1);
    return [state.list('a/'), state.list('a/', { after: 'a/new', reverse: true, limit: 1 })];
  });
  const all = [
    ['a/1000', 5],
    ['a/1002', 3],
    ['a/new', 0],
    ['a/x/y/z', 'deep'],
  ];
  expect(world.run([adding, owning])[1]).toEqual(ok([all, [all[1]]]));
  expect(world.run([op({ lists: ['a/'] }, ({ list }) => list('a/'))])).toEqual([ok(all)]);
});

test('what an operation lists and owns is bounded, and so are the listers of a command', () => {
  const world = new World(puppet);
  expect(world.run([fill(LIMITS.ownedPerOperation + 1), fill(1000)])).toEqual([
    failed('unstorable', 'at most 4096 keys that it did not name'),
    ok(),
  ]);
  const pages = (count) =>
    op(
      { lists: ['a/'] },
      ({ list }) => Array.from({ length: count }, () => list('a/', { limit: 1000 })).length,
    );
  expect(world.run([pages(4), pages(5)])).toEqual([ok(4), failed('failed', 'at most 4096 keys')]);
  const outcomes = world.run([...Array(LIMITS.listersPerCommand + 1).fill(pages(0)), op({})]);
  expect(outcomes.slice(-3)).toMatchObject([ok(0), { code: 'deferred' }, { code: 'deferred' }]);
});

test('a sum is the same in any order, a number while it is safe, and may outgrow any value', () => {
  const sumOf = (start, amounts) => {
    const world = new World(kv);
    if (start !== undefined) world.submit({ op: 'put', key: 'n', value: start });
    for (const amount of amounts) world.submit({ op: 'add', key: 'n', amount });
    return world.value('n');
  };
  const largest = 256n ** BigInt(MAX_BIGINT_BYTES) - 1n;
  expect(sumOf(undefined, [2n ** 100n, 3, -(2n ** 100n)])).toBe(3);
  expect(sumOf(5n, [0])).toBe(5);
  expect(sumOf(Number.MAX_SAFE_INTEGER, [1])).toBe(2n ** 53n);
  expect(sumOf(largest, [1])).toBe(largest + 1n);
  expect([sumOf(largest, [1, -1]), sumOf(largest, [-1, 1])]).toEqual([largest, largest]);
});

test('an operation with too many prefixes for a command owns the widest in their place', () => {
  const then = Array.from({ length: 512 }, (_, at) => ({
    op: 'put',
    key: `${at}/a/b/c`,
    value: 1,
  }));
  const command = commandWith([prepare(kv, { op: 'txn', then })]);
  expect(command.writes.filter(isSystemKey)).toEqual(['\0list/', '\0owner/']);
  expect(new World(kv).execute(command)).toMatchObject([{ ok: true }]);
});

describe('prefixes', () => {
  const { rules } = new World(puppet);
  const commandOf = (keys) => commandWith([op(keys)], {}, rules);
  const KINDS = {
    read: { reads: ['a/x/1'] },
    write: { writes: ['a/x/2'] },
    add: { adds: ['a/x/3'] },
    beside: { writes: ['a/y/1'] },
    list: { lists: ['a/x/'] },
    own: { owns: ['a/x/'] },
    listAbove: { lists: ['a/'] },
    ownAbove: { owns: ['a/'] },
    elsewhere: { owns: ['b/'] },
  };

  test.each([
    ['read', 'own ownAbove'],
    ['write', 'write list own listAbove ownAbove'],
    ['add', 'list own listAbove ownAbove'],
    ['list', 'write add own ownAbove'],
    ['own', 'read write add list own listAbove ownAbove'],
    ['listAbove', 'write add beside own ownAbove'],
  ])('%s conflicts with %s', (kind, rivals) => {
    const own = commandOf(KINDS[kind]);
    const found = Object.keys(KINDS).filter((other) => conflicts(own, commandOf(KINDS[other])));
    expect(found.join(' ')).toBe(rivals);
    expect(trespasses(own, rules)).toBe(false);
  });

  test.each(Object.keys(KINDS))('%s fails in a command that leaves out the prefixes', (kind) => {
    const bare = commandWith(
      [op(KINDS[kind]), op({ writes: ['c'] })],
      {},
      new World(puppet, 1).rules,
    );
    expect(new World(puppet).execute(bare)).toEqual([
      failed('undeclared-key', 'does not declare the keys of the prefix'),
      ok(),
    ]);
  });

  test.each([
    { adds: ['\0owner/a/'] },
    { adds: ['\0revoked/bob'] },
    { writes: ['\0list/c/'] },
    { reads: ['\0list/a/x/y/'] },
  ])('%j is a trespass', (keys) => {
    expect(trespasses({ ...commandOf({}), ...keys }, rules)).toBe(true);
  });
});

test("each operation has its own id, which `keys` gets too, and its command's time", () => {
  const named = op(
    ({ id }) => ({ writes: [id] }),
    (state, { id }) => (state.put(id, 1), id),
  );
  const plain = op({}, (_, { id }) => id);
  const timed = op({ time: true }, (_, context) => [context.now, { ...context }]);
  const run = (client) => new World(puppet).run([named, plain, plain, timed], { client, time: 7 });
  const [first, second, third, last] = run('alice');
  expect(first).toEqual(ok(named.writes[0]));
  expect(last).toEqual(ok([7, { client: 'alice', role: 'client' }]));
  const [stolen, bobs] = run('bob');
  expect(stolen).toEqual(failed('undeclared-key', 'wrote the key'));
  expect(new Set([first, second, third, bobs].map(({ value }) => value)).size).toBe(4);
});

test('a rejection keeps its code and details, also behind an idempotency key', () => {
  const rejecting = (...given) =>
    op({}, () => {
      throw new Rejection(...given);
    });
  const once = { ...rejecting('TypeError', { by: 5n }), writes: ['\0idempotency/k'] };
  const rejection = { code: 'TypeError', details: { by: 5n } };
  expect(new World(puppet).run([once, once, rejecting(''), rejecting('x', new Date())])).toEqual([
    { ...failed('failed', 'TypeError'), rejection },
    { ...failed('failed', 'TypeError'), rejection },
    failed('unstorable', 'its code must be'),
    failed('unstorable', 'the rejection cannot be sent'),
  ]);
  expect(new World(puppet, 1).run([rejecting('late', 1)])).toEqual([failed('failed', 'late')]);
});

test('in format 1, kv, the state and the context are as the first release has them', () => {
  const adding = {
    ...op({ writes: ['n'] }),
    bytes: encodeValue({ op: 'add', key: 'n', amount: 1 }),
  };
  expect(new World(kv, 1).run([adding])).toEqual([
    { ok: false, code: 'invalid', message: 'the operation does not fit the schema at op' },
  ]);
  const names = op({ time: 5 }, (...given) => given.flatMap(Object.getOwnPropertyNames));
  expect(new World(puppet, 1).run([names])).toEqual([
    ok(['get', 'put', 'delete', 'client', 'role']),
  ]);
});
