import { countOperations } from '@fastbft/machine';
import { ScriptedCluster } from './scripted-cluster.fixture';

const get = (key) => ({ op: 'get', key });
const put = (key, value = 'v') => ({ op: 'put', key, value });
const forget = (world, { id }) => world.say([0, 1], { type: 'Forgotten', instance: id, body: {} });
const outcomes = (calls) =>
  calls.map(({ settlements: [first] }) => (first?.ok ? first.value : first?.error.reason));

test('once it has seen large results, a client asks for about 2 MiB of them at a time', () => {
  const world = new ScriptedCluster().announce();
  const big = 'x'.repeat(300_000);
  for (const operation of [put('big', big), get('big')]) {
    world.submit(operation);
    world.execute(world.commands().at(-1)!);
  }
  const calls = Array.from({ length: 20 }, () => world.submit(get('big')));
  for (let done = 2; outcomes(calls).includes(undefined); done++) {
    world.clock.advance(100);
    const inFlight = world.announce().commands().slice(done);
    const reads = inFlight.reduce((sum, { payload }) => sum + countOperations(payload), 0);
    expect(reads * big.length).toBeLessThan(2.5 * 2 ** 20);
    world.execute(inFlight[0]);
  }
  expect(outcomes(calls).every((value) => value === big)).toBe(true);

  for (let at = 0; at < 100; at++) world.submit(put(`k${at}`));
  expect(countOperations(world.commands().at(-1)!.payload)).toBe(100);
});

test('a forgotten read goes again, unless a write that followed it may have run', () => {
  const world = new ScriptedCluster().announce();
  const calls = [get('a'), get('b'), put('b'), put('c'), get('c')].map((one) => world.submit(one));
  const [first] = world.commands();
  world.run(first);
  forget(world, first);
  expect(outcomes(calls)).toEqual([undefined, 'forgotten', 'forgotten', 'forgotten', undefined]);
  const again = world.commands().slice(1);
  expect(again.flatMap(({ writes }) => writes)).toEqual([]);
  again.forEach((command) => world.execute(command));
  expect(outcomes(calls)).toEqual([null, 'forgotten', 'forgotten', 'forgotten', 'v']);
});

test('a read that is forgotten every time ends', () => {
  const world = new ScriptedCluster().announce();
  const call = world.submit(get('a'), { timeoutMs: Infinity });
  for (let count = 0; count < 8; count++) forget(world, world.commands()[count]);
  expect([outcomes([call]), world.commands().length]).toEqual([['forgotten'], 8]);
});
