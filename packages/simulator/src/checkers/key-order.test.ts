import { Simulation } from '../simulation';
import { checkKeyOrder } from './key-order';

function checkpointed() {
  const sim = new Simulation();
  for (const key of ['a', 'b']) sim.client().submit({ op: 'put', key, value: 1 });
  sim.settle(undefined, { toRest: true });
  checkKeyOrder(sim, 0);
  return { sim, replica: sim.replica(3) };
}

test('an index that lacks a key is found, though its replica is down', () => {
  const { sim, replica } = checkpointed();
  replica.crash();
  replica.disk.state.delete(replica.disk.reader.keys('order/', 1)[0]!);
  expect(() => checkKeyOrder(sim, 0)).toThrow('at r3, the index has "b" where the state has "a"');
});

test('a member must finish its rebuild in time', () => {
  const { sim, replica } = checkpointed();
  replica.crash();
  replica.disk.state.delete('order');
  replica.disk.writeDelayMs = () => 5 * sim.cluster.deltaMs;
  replica.start();
  expect(() => checkKeyOrder(sim, 2)).toThrow('r3 has no whole index');
  checkKeyOrder(sim, 10);
});
