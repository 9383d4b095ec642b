import { Simulation } from '../simulation';
import { openTag } from './script';

test('after 4,000 adds, the votes on a run of reads are under 2 kB from the third read on', () => {
  // A tag turns when half full, and the adds must all be within the reads' two tags.
  const sim = new Simulation({ epoch: { commands: 8192 }, delayDeltas: 0.01 });
  const operations = [{ op: 'add', key: 'n', amount: 1 }];
  for (let at = 0; at < 4000; at++) {
    sim.world.network.send(sim.request({ client: `c${at % 100}`, operations }).message);
  }
  sim.runUntil(() => sim.replicas.every(({ applied }) => applied.ids.size === 4000));

  const voteBytes = Array.from({ length: 8 }, () => {
    const get = sim.client().submit({ op: 'get', key: 'n' });
    sim.runUntil(() => get.status === 'ok');
    sim.run(0.1);
    expect(get.output).toBe(4000);
    return Math.max(
      ...sim.sent({ type: 'FastVote', instance: get.id }).map(({ bytes }) => bytes.length),
    );
  });
  expect(openTag(sim)).toBeLessThanOrEqual(2);
  expect(voteBytes[0]).toBeGreaterThan(100_000);
  expect(Math.max(...voteBytes.slice(2))).toBeLessThan(2000);
});
