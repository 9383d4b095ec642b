import { Simulation } from '../simulation';
import { checkFairness, serviceOf } from '../checkers/fairness';
import { FIRST_SIX, NEXT_SIX, REPLACE_ALL, answered, append, change, decide } from './handover';
import { prepared, untilGeneration } from './handover';
import { checkpoint, finish, read } from './script';

const WRITERS = ['alice', 'bob'];

/** Runs the story while two clients write, one operation after another. None may fail. */
function underLoad(sim: Simulation, story: () => void, waitDeltas?: number): void {
  let isOver = false;
  for (const name of WRITERS) {
    const client = sim.client(name);
    const write = (): void => {
      const input = { op: 'append', key: name, value: '.' };
      if (!isOver) client.submit(input, { done: () => sim.after(1, write) });
    };
    write();
  }
  story();
  sim.run(2);
  isOver = true;
  finish(sim);
  checkFairness(serviceOf(sim, WRITERS, 0), { waitDeltas });
  for (const name of WRITERS) {
    expect(read(sim, name)).toHaveLength(sim.client(name).submissions.length);
  }
}

test('a dead replica is replaced, and then another can die', () => {
  const sim = new Simulation();
  sim.replica(2).crash();
  underLoad(sim, () => {
    change(sim, { add: [9], remove: [2] });
    sim.replica(0).crash();
  });
  expect(sim.cluster.replicaIds).toEqual([0, 1, 3, 4, 5, 9]);
});

test('6 become 11, which bear two faults, and then 6', () => {
  const sim = new Simulation();
  underLoad(sim, () => {
    change(sim, { add: [6, 7, 8, 9, 10] });
    for (const id of [0, 7]) sim.replica(id).crash();
    change(sim, { remove: [0, 1, 2, 7, 8] });
  });
  expect(sim.world.lineage.all.map(({ f }) => f)).toEqual([1, 2, 1]);
});

test.each([
  ['5f+1 becomes 7f+1', {}, { add: [6, 7], protocol: '7f+1' }, { protocol: '7f+1', n: 8 }],
  ['format 1 becomes 2', { format: 1 }, { format: 2 }, { format: 2 }],
  ['all six are replaced', {}, REPLACE_ALL, { replicaIds: NEXT_SIX }],
] as const)('%s', (_, before, options, after) => {
  const sim = new Simulation({ ...before, ownVerifiers: true });
  underLoad(sim, () => change(sim, options));
  expect(sim.cluster).toMatchObject(after);
});

describe.each([0.1, 0.5, 1])(
  'when each message takes %sΔ, no operation waits over 15Δ',
  (delay) => {
    test.each([
      ['one replica is replaced', { add: [6], remove: [2] }],
      ['all six are replaced', REPLACE_ALL],
    ])('while %s', (_, options) => {
      const sim = new Simulation({ delayDeltas: delay });
      underLoad(sim, () => change(sim, options), 15);
    });
  },
);

test('a client with the first identity finds a cluster that has no replica of it left', () => {
  const sim = new Simulation();
  answered(sim, append(sim, 'a'));
  for (const id of [0, 2, 4]) change(sim, { remove: [id, id + 1], add: [id + 6, id + 7] });
  for (const id of FIRST_SIX) sim.replica(id).crash();
  expect(read(sim)).toBe('a');
  expect(sim.client('reader').generation).toBe(3);
});

test('a joiner that slept until every leaver had gone takes its place', () => {
  const sim = new Simulation();
  const proposal = prepared(sim, REPLACE_ALL);
  sim.replica(6).crash();
  decide(sim, proposal);
  finish(sim);
  for (const id of FIRST_SIX) sim.replica(id).crash();

  sim.replica(6).start();
  untilGeneration(sim, 1);
  sim.replica(7).crash();
  expect(answered(sim, append(sim, 'a')).status).toBe('ok');
});

test('a learner that started long before its approval is ready soon after it', () => {
  const sim = new Simulation();
  change(sim, REPLACE_ALL);
  const proposal = sim.propose({ add: [12] });
  sim.run(40);
  proposal.approve();
  sim.run(5);
  proposal.gather();
  expect(proposal.faults).toEqual([]);
});

test('idempotency keys and revocations carry over', () => {
  const sim = new Simulation();
  const submit = () =>
    sim.client().submit({ op: 'append', key: 'k', value: 'a' }, { idempotencyKey: 'first' });
  answered(sim, submit());
  answered(sim, sim.client('root', 'admin').revoke('mallory'));
  checkpoint(sim);
  change(sim, REPLACE_ALL);
  expect(answered(sim, submit()).status).toBe('ok');
  expect(answered(sim, append(sim, 'b', 'mallory')).error!.reason).toBe('revoked');
  expect(read(sim)).toBe('a');
});
