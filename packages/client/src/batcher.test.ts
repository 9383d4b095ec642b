import { countOperations } from '@fastbft/machine';
import fc from 'fast-check';
import { POLICY } from './policy';
import { ScriptedCluster } from './scripted-cluster.fixture';

const put = (key, value = 'v') => ({ op: 'put', key, value });
const sizes = (world) => world.commands().map(({ payload }) => countOperations(payload));
const submitMany = (world, count, operation) =>
  Array.from({ length: count }, (_, at) => world.submit(operation(at)));

test("a lone operation leaves at once, and one tick's operations share a command", () => {
  const world = new ScriptedCluster().announce();
  world.submit(put('a'));
  expect(sizes(world)).toEqual([1]);
  submitMany(world, 10, (at) => put(`k${at}`));
  expect(sizes(world)).toEqual([1, 10]);
});

test('a burst is split evenly, and later operations gather until a slot is free', () => {
  const world = new ScriptedCluster().announce();
  submitMany(world, 600, (at) => put(`k${at}`));
  for (const key of ['x', 'y', 'z']) {
    world.clock.advance();
    world.submit(put(key));
  }
  expect(sizes(world)).toEqual([300, 300]);
  world.execute(world.commands()[0]);
  expect(sizes(world)).toEqual([300, 300, 3]);
});

test('stuck commands hold up their own keys, and no others', () => {
  const world = new ScriptedCluster().announce();
  for (const key of ['a', 'b', 'a', 'c']) {
    world.submit(put(key));
    world.clock.advance();
  }
  world.clock.advance(POLICY.slotMs);
  expect(world.commands().map(({ writes }) => writes)).toEqual([['a'], ['b'], ['c']]);
});

test('a key that is fought over travels apart from the others, until it cools', () => {
  const world = new ScriptedCluster().announce();
  submitMany(world, 5, () => put('hot'));
  world.execute(world.commands()[0]);
  const round = () => {
    const before = world.commands().length;
    for (const key of ['cold', 'hot', 'cool']) world.submit(put(key));
    const commands = world.commands().slice(before);
    commands.forEach((command) => world.execute(command));
    return commands.map(({ writes }) => writes);
  };
  expect(round()).toEqual([['hot'], ['cold', 'cool']]);
  world.clock.advance(2 * POLICY.coolingMs);
  world.announce();
  expect(round()).toEqual([['cold', 'cool', 'hot']]);
});

test.each([
  ['operations', 5000, (at) => put(`k${at}`)],
  ['bytes', 12, (at) => put(`k${at}`, 'x'.repeat(256 * 1024))],
  [
    'keys',
    12,
    (at) => ({ op: 'txn', then: Array.from({ length: 512 }, (_, key) => put(`${at}/${key}`)) }),
  ],
])('no command passes the limit on %s', (_, count, operation) => {
  const world = new ScriptedCluster().announce();
  const calls = submitMany(world, count, operation);
  for (let next = 0, command; (command = world.commands()[next]); next++) world.execute(command);
  expect(calls.filter(({ settlements }) => settlements[0]?.ok)).toHaveLength(count);
});

test('in whatever order its commands execute, the operations on each key keep their order', () => {
  const key = fc.constantFrom('a', 'b', 'c', 'd');
  const step = fc.oneof(
    { weight: 5, arbitrary: fc.record({ read: key, write: fc.option(key), alone: fc.nat(9) }) },
    fc.record({ execute: fc.nat(3) }),
    fc.record({ waitMs: fc.constantFrom(0, 0, POLICY.slotMs) }),
  );
  const property = fc.property(fc.array(step, { minLength: 20, maxLength: 40 }), (steps) => {
    const world = new ScriptedCluster().announce();
    const executed = new Set();
    const execute = (choice) => {
      const open = world.commands().filter(({ id }) => !executed.has(id));
      const command = open[choice % open.length];
      if (command) world.reply(command, world.run(command), [0, 1]);
      return command && executed.add(command.id);
    };
    const model = {};
    const calls = [];
    for (const [at, { read, write, alone, waitMs, execute: choice }] of steps.entries()) {
      if (choice !== undefined) execute(choice);
      else if (waitMs !== undefined) world.announce().clock.advance(waitMs);
      else {
        const then = [{ op: 'get', key: read }, ...(write ? [put(write, at)] : [])];
        const call = world.submit({ op: 'txn', then }, { receipt: alone === 0 });
        calls.push({ call, expected: model[read] ?? null });
        if (write) model[write] = at;
      }
    }
    while (execute(1));
    expect(calls.map(({ call }) => call.settlements[0].value.results[0])).toEqual(
      calls.map(({ expected }) => expected),
    );
  });
  fc.assert(property, { seed: 7, numRuns: 40 });
});
