import { defineMachine } from '@fastbft/machine';
import { ALL_CLIENTS, asTag, tagOf } from '@fastbft/wire';
import { z } from 'zod';
import { ClusterTime } from './cluster-time';
import { ALL, DELTA_MS, ScriptedCluster } from './scripted-cluster.fixture';

const clock = defineMachine({
  name: 'kv',
  version: 1,
  operation: z.object({ timed: z.boolean() }),
  keys: ({ timed }) => ({ time: timed }),
  apply: ({ timed }, _, context) => (timed ? context.now : null),
});

const tellTime = (world, time, replicas = ALL) =>
  world.say(replicas, { type: 'Announce', to: ALL_CLIENTS, body: { open: asTag(1), time } });

test('the time is the median of 2f+1 clocks or more, and neither a delay nor a replay lowers it', () => {
  const time = new ClusterTime();
  time.hear(0, 9e12, 0);
  time.hear(1, 5000, 0);
  expect(time.now(0, 1)).toBeUndefined();
  time.hear(2, 5010, 0);
  expect(time.now(100, 1)).toBe(5110);
  for (const replica of [1, 2]) time.hear(replica, 6000, 3000);
  for (const replica of [1, 2]) time.hear(replica, 10, 3000);
  expect(time.now(3000, 1)).toBe(8010);
  expect(time.now(60_000, 1)).toBeUndefined();
});

test('a timed operation waits for the time and asks for it, and an untimed one does not', () => {
  const world = new ScriptedCluster(clock).announce();
  const hellos = world.sent('Hello').length;
  world.submit({ timed: false });
  expect(world.commands()).toMatchObject([{ time: undefined }]);
  const call = world.submit({ timed: true });
  expect([world.commands().length, world.sent('Hello').length]).toEqual([1, hellos + 1]);
  tellTime(world, 7000);
  world.execute(world.commands()[1]);
  expect(call.settlements).toMatchObject([{ value: 7000 }]);
});

test('after a refusal for its time, a command goes again in the same tag with a new one', () => {
  const world = new ScriptedCluster(clock).announce();
  tellTime(world, 90_000);
  world.submit({ timed: true });
  const [{ id }] = world.commands();
  world.say(ALL, { type: 'Refusal', instance: id, body: { reason: 'time' } });
  world.clock.advance(DELTA_MS);
  expect(world.commands()).toHaveLength(1);
  tellTime(world, 7000);
  const again = world.commands()[1];
  expect([tagOf(again.id), again.time]).toEqual([1, 7000]);
});
