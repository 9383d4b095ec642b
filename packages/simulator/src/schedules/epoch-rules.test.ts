import { corrupt } from '../adversary/adversary';
import { Random } from '../random';
import { CORRECT, NONE, Z, checkpoint, execute, finish, recover, senders } from './script';
import { splitAndCommit, stableEpoch, turn, untilCommitted, withZ } from './script';

test('E2: a refusal outlives both its reason and a restart', () => {
  const sim = withZ();
  const y = sim.request({ tag: 2, coordinator: 1 });
  const x = sim.request({ tag: 2, writes: ['a', 'k'], above: y, coordinator: 1 });
  const old = sim.request({ tag: 1, writes: ['a'] });
  turn(sim);
  splitAndCommit(sim, y, x);
  sim.deliver(old, 5);
  expect(sim.replica(5).eventsOf('refused')).toMatchObject([{ id: old.id, reason: 'overtaken' }]);

  // x becomes noop, so nothing with a higher tag is known on `a`. The next vote syncs that.
  recover(sim, x, [1, 3, 4, 5], NONE);
  untilCommitted(sim, x);
  expect(sim.decided(x)).toBeNull();
  execute(sim, sim.request({ tag: 2, writes: ['other'] }));
  expect(
    senders(sim, { type: 'Status', where: ({ instance }) => instance!.endsWith('close') }),
  ).toEqual([]);
  sim.replica(5).restart();
  sim.deliver(old, 5);
  expect(senders(sim, { type: 'FastVote', instance: old })).toEqual([]);
  finish(sim);
});

test('state from a lying source is never stored', () => {
  const sim = withZ();
  const others = CORRECT.slice(0, -1);
  corrupt(sim, Z, ['falseSnapshots'], new Random(1));
  sim.deliver(sim.request());
  sim.replica(5).crash();
  for (let epochs = 0; epochs < 3; epochs++) checkpoint(sim, others);

  sim.drop({ type: 'Parts', from: others });
  sim.replica(5).start();
  sim.run(100);
  const lies = sim.sent({ type: 'Parts', from: Z }).filter(({ body }) => body.parts.length > 0);
  expect(lies.length).toBeGreaterThan(0);
  finish(sim);
  expect(stableEpoch(sim, 5)).toBe(3);
  const trie = (id: number) =>
    [...sim.replica(id).disk.state].filter(([key]) => key.startsWith('trie/'));
  expect(trie(5)).toEqual(trie(1));
  expect(sim.replica(5).eventsOf('damaged')).toEqual([]);
});
