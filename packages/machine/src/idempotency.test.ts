import { LIMITS } from '@fastbft/wire';
import { SETTINGS, World, commandWith } from './commands.fixture';
import { sweep } from './idempotency';
import { kv } from './kv';
import { prepare } from './prepare';
import { unruly } from './unruly.fixture';

const append = { op: 'append', key: 'log', value: 'x' };
const once = { idempotencyKey: 'once' };
const keyed = (idempotencyKey: string) => prepare(kv, append, { idempotencyKey });

test('a repeat gets the first result and does not run, in the same command or a later one', () => {
  const world = new World(kv);
  const swap = { op: 'cas', key: 'k', expect: null, value: 1 };
  const twice = world.run([prepare(kv, swap, once), prepare(kv, swap, once)]);
  expect(twice).toEqual(Array(2).fill({ ok: true, value: true }));
  expect(world.submit({ value: 1, expect: null, key: 'k', op: 'cas' }, once)).toBe(true);
  expect(world.submit(swap)).toBe(false);
});

test('the same key with a different operation is an error, and the first still holds', () => {
  const world = new World(kv);
  world.submit(append, once);
  expect(() => world.submit({ ...append, value: 'y' }, once)).toThrow('idempotency-conflict');
  world.submit(append, once);
  expect(world.value('log')).toBe('x');
});

test('a failure is repeated too, though the operation would now succeed', () => {
  const world = new World(kv);
  world.submit({ op: 'put', key: 'log', value: 1 });
  expect(() => world.submit(append, once)).toThrow('its value is not a string');
  world.submit({ op: 'delete', key: 'log' });
  expect(() => world.submit(append, once)).toThrow('its value is not a string');
});

test("the engine's wording of an error is not stored", () => {
  const world = new World(unruly);
  expect(() => world.submit({ misdeed: 'crashes' }, once)).toThrow('TypeError: Cannot read');
  expect(() => world.submit({ misdeed: 'crashes' }, once)).toThrow('TypeError in the machine');
});

test("a client can neither see nor use another's keys", () => {
  const world = new World(kv);
  world.submit(append, once);
  world.submit(append, { ...once, client: 'bob' });
  expect(world.value('log')).toBe('xx');
  const alices = commandWith([keyed('once')]);
  const stolen = {
    ...alices,
    client: 'mallory',
    reads: alices.reads.map((key) => key.replace('alice', 'mallory')),
  };
  expect(world.execute(stolen)).toMatchObject([{ code: 'invalid' }]);
});

test('a result too large to remember fails, so no record is larger than a value', () => {
  const world = new World(kv);
  world.submit({ op: 'put', key: 'k', value: new Uint8Array(LIMITS.valueBytes - 5) });
  expect(() => world.submit({ op: 'get', key: 'k' }, once)).toThrow('unstorable');
});

test('a key lasts for the span, whether or not its record has been swept', () => {
  const world = new World(kv);
  world.submit(append, { ...once, tag: 1 });
  world.submit(append, { ...once, tag: 1 + SETTINGS.idempotencySpan });
  expect(world.value('log')).toBe('x');
  world.submit(append, { ...once, tag: 2 + SETTINGS.idempotencySpan });
  expect(world.value('log')).toBe('xx');
});

test('sweeping deletes each record when its span ends, and then nothing is left', () => {
  const world = new World(kv);
  const recordCount = () => [...world.state.keys()].filter((key) => key.includes('idem')).length;
  const counts = [600, 1, 0, 0, 0, 0].map((fresh, index) => {
    const tag = index + 1;
    // In the second tag a key of the first is repeated, which must not prolong it.
    const repeats = tag === 2 ? [keyed('1/0')] : [];
    const entries = Array.from({ length: fresh }, (_, serial) => keyed(`${tag}/${serial}`));
    const command = commandWith([...entries, ...repeats], { tag });
    world.execute(command);
    const writes = sweep(tag, command.writes, world.read, SETTINGS);
    expect(sweep(tag, command.writes.toReversed(), world.read, SETTINGS)).toEqual(writes);
    world.write(writes);
    return recordCount();
  });
  expect(counts).toEqual([600, 601, 601, 1, 0, 0]);
  expect([...world.state.keys()]).toEqual(['log']);
});
