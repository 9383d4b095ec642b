import { isCloseId } from '@fastbft/wire';
import type { Pattern } from '../message';
import { first, turn } from '../schedules/script';
import { Simulation } from '../simulation';

test.each<[string, Pattern]>([
  ['tag 1 is not closed', { type: 'Status', where: ({ instance }) => isCloseId(instance!) }],
  ['r0 has no checkpoint of tag 1', { type: 'Checkpoint' }],
  ['r3 has no checkpoint of tag 1', { type: ['Checkpoint', 'Stable'], to: 3 }],
])('a cluster has not settled while %s', (work, lost) => {
  const sim = new Simulation();
  sim.drop(lost);
  turn(sim);
  expect(() => sim.settle(15)).toThrow(`liveness: after 15Δ, ${work}`);
});

test('a cluster is not at rest while its last writes have no checkpoint', () => {
  const sim = new Simulation();
  sim.drop({ type: 'Ask' });
  sim.deliver(sim.request());
  sim.settle(5);
  expect(() => sim.settle(60, { toRest: true })).toThrow('tag 1 is not closed');
});

describe('a client that is told "forgotten" by more than f', () => {
  function leaveInDoubt(upset: (sim: Simulation) => void, timeoutMs?: number) {
    const sim = new Simulation({ byzantine: [0, 1] });
    for (const id of [0, 1]) sim.replica(id).start();
    const call = sim.client().submit({ op: 'put', key: 'k', value: 1 }, { timeoutMs });
    upset(sim);
    const instance = first(sim, { type: 'Request' }).instance!;
    for (const id of [0, 1]) {
      sim.deliver(sim.sign(id, { type: 'Forgotten', instance, to: 'alice', body: {} }));
    }
    return call.status;
  }

  test('is wronged if it is patient and the network timely', () => {
    expect(() => leaveInDoubt(() => undefined)).toThrow('liveness: client alice is left in doubt');
  });

  test('is not after a loss or a crash, or if it set a timeout', () => {
    expect(leaveInDoubt((sim) => sim.drop({ type: 'Request' }))).toBe('MAY_HAVE_RUN');
    expect(leaveInDoubt((sim) => sim.replica(5).crash())).toBe('MAY_HAVE_RUN');
    expect(leaveInDoubt(() => undefined, 10_000)).toBe('MAY_HAVE_RUN');
  });
});
