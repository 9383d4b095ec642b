import { tagOf } from '@fastbft/wire';
import { OPERATOR } from '../proposal';
import { Simulation } from '../simulation';
import { FIRST_SIX, NEXT_SIX, REPLACE_ALL, answered, append, change, decide } from './handover';
import { openLastTag, prepared, untilGeneration, untilReady } from './handover';
import {
  checkpoint,
  execute,
  finish,
  first,
  read,
  see,
  senders,
  turn,
  untilStable,
} from './script';

const requestsOf = (sim: Simulation, client: string) => [
  ...new Map(
    sim.sent({ type: 'Request', from: client }).map((one) => [one.instance, one]),
  ).values(),
];

/** Only replica 5 stays. Three leavers sign the final checkpoint, and never hear that it is stable. */
function leaveThreeBehind(sim: Simulation) {
  const behind = [1, 2, 3];
  const members = [5, 6, 7, 8, 9, 10];
  const t = decide(sim, prepared(sim, { remove: [0, 1, 2, 3, 4], add: members.slice(1) }));
  sim.drop({ to: behind, type: ['Handover', 'Stable'] });
  sim.drop({ to: behind, type: 'Checkpoint', where: ({ body }) => body.epoch > t });
  return { t, members };
}

/** Results are only a cache, which others can displace. */
function forgetResults(sim: Simulation): void {
  for (const replica of sim.replicas) {
    replica.crash();
    replica.disk.state.delete('results');
    replica.start();
  }
}

test('D1: a replica that has executed the change goes on in its generation', () => {
  const sim = new Simulation();
  const proposal = prepared(sim, REPLACE_ALL);
  const [y, x] = [sim.request(), sim.request()];
  sim.hold({ type: ['FastVote', 'Commit'], to: [4, 5] });
  const pause = sim.hold({ type: 'Checkpoint' });
  decide(sim, proposal);
  see(sim, [0, 1, 2], y, x);
  see(sim, [3, 4, 5], x, y);
  sim.run(20);
  expect(sim.replicas.map(({ generation }) => generation)).toEqual(Array(12).fill(0));

  pause.lift();
  finish(sim);
  expect(sim.cluster).toMatchObject({ replicaIds: NEXT_SIX, genesisEpoch: 2 });
});

test('D2: what tag t+1 acknowledged before the change executed is kept', () => {
  const sim = new Simulation();
  const call = prepared(sim, REPLACE_ALL).submit();
  const { instance } = first(sim, { type: 'FastVote' });
  sim.drop({ type: 'Reply', instance: instance! });
  sim.hold({ instance: instance!, type: ['FastVote', 'Status'] });
  turn(sim, FIRST_SIX);
  sim.run(0.5);
  const write = answered(sim, append(sim, 'kept'));
  expect([tagOf(instance!), tagOf(write.id!)]).toEqual([1, 2]);

  finish(sim);
  expect(call.status).toBe('ok');
  expect(sim.cluster).toMatchObject({ replicaIds: NEXT_SIX, genesisEpoch: 2 });
  expect(read(sim)).toBe('kept');
});

test('G4: no tag opens after t+1, whoever asks', () => {
  const sim = new Simulation();
  const t = decide(sim, prepared(sim));
  sim.hold({ type: 'Checkpoint', where: ({ body }) => body.epoch > t });
  untilStable(sim, t);
  for (const replica of sim.replicas) replica.wantTurn();
  sim.run(5);
  expect(sim.replicas.map(({ openTag }) => openTag)).toEqual(Array(6).fill(t + 1));
  finish(sim);
});

test('G4: a replica that lost its state and kept its log does not take that into the past', () => {
  const sim = new Simulation();
  const { t, members } = leaveThreeBehind(sim);
  sim.hold({ type: 'Ask' });
  untilGeneration(sim, 1, members);
  sim.deliver(sim.request({ tag: t + 2 }));
  sim.run(1);

  const deaf = sim.drop({ to: 5, type: 'Handover' });
  sim.replica(5).crash();
  sim.replica(5).disk.state.clear();
  sim.replica(5).start();
  sim.runUntil(() => sim.replica(5).applied.checkpointed === t);
  sim.run(5);
  const said = sim.sent({ type: 'Announce', from: 5 }).at(-1)!;
  expect([said.cluster!.genesisEpoch, said.body.open]).toEqual([0, t + 1]);
  deaf.lift();
  finish(sim);
});

test('D3: a second change, in tag t+1, fails', () => {
  const sim = new Simulation();
  const [winner, loser] = [prepared(sim, { add: [6] }), prepared(sim, { add: [7] })];
  const { t } = openLastTag(sim, winner);
  const { error } = answered(sim, loser.submit());
  expect(error!.message).toContain('this generation has decided on one already');
  expect(tagOf(requestsOf(sim, OPERATOR)[1]!.instance!)).toBe(t + 1);

  finish(sim);
  expect(sim.cluster.replicaIds).toEqual([...FIRST_SIX, 6]);
});

test.each([
  { add: [6, 7], remove: [0, 1] },
  { add: [6], remove: [] },
])('D4: a change waits for its joiners $add, which nobody can reach', (options) => {
  const sim = new Simulation();
  sim.drop({ to: options.add });
  const proposal = sim.propose(options);
  proposal.approve();
  sim.run(10);
  proposal.gather();
  const { error } = answered(sim, proposal.submit());
  expect(error!.message).toContain('the new replica 6 must be ready');
  checkpoint(sim, FIRST_SIX);
  checkpoint(sim, FIRST_SIX);
  expect(sim.cluster.start).toBeUndefined();

  sim.heal();
  untilReady(sim, proposal);
  decide(sim, proposal);
  finish(sim);
  expect(sim.cluster.replicaIds).toContain(6);
});

test('D5: leavers stay until their successors have a checkpoint, however long that takes', () => {
  const sim = new Simulation();
  const proposal = prepared(sim, REPLACE_ALL);
  sim.drop({ type: 'GetParts', from: NEXT_SIX });
  answered(sim, append(sim, 'kept'));
  decide(sim, proposal);
  sim.run(320);
  expect(sim.replicas.filter(({ retired }) => retired)).toEqual([]);

  finish(sim);
  sim.runUntil(() => FIRST_SIX.every((id) => sim.replica(id).retired), 20);
  expect(read(sim)).toBe('kept');
});

test.each([false, true])(
  'D6: a replica keeps its first votes of a generation through a crash (current file: %s)',
  (keepsFileCurrent) => {
    const sim = new Simulation({}, (replica) => Object.assign(replica, { keepsFileCurrent }));
    decide(sim, prepared(sim));
    sim.hold({ type: 'Ask', where: ({ cluster }) => cluster!.start !== undefined });
    untilGeneration(sim, 1);
    const [y, x] = [sim.request(), sim.request()];
    sim.hold({ instance: [x, y] });
    see(sim, [1], y, x);
    sim.replica(1).restart();
    sim.run(1);
    see(sim, FIRST_SIX, x, y);
    sim.run(5);
    const votes = sim.sent({ type: 'FastVote', instance: x, from: 1 });
    expect(votes.length).toBeGreaterThan(1);
    for (const { body } of votes) expect(body.explicit).toEqual([y.id]);
    expect(sim.replica(1).eventsOf('generation')).toHaveLength(1);
    finish(sim);
  },
);

test('D7: an unanswered attempt of tag t+1 is not sent into the next generation', () => {
  const sim = new Simulation();
  const { t, pause } = openLastTag(sim, prepared(sim, REPLACE_ALL));
  sim.drop({ type: 'Reply', to: 'alice' });
  const write = append(sim, 'once');
  sim.run(2);
  pause.lift();
  untilGeneration(sim, 1);
  sim.run(40);
  expect(sim.client()).toMatchObject({ generation: 1, pending: 1 });

  finish(sim);
  expect(tagOf(write.id!)).toBe(t + 1);
  expect(requestsOf(sim, 'alice')).toHaveLength(1);
  expect(read(sim)).toBe('once');
});

test('G8: an attempt that the final history lacks goes on as a first attempt', () => {
  const sim = new Simulation();
  const { pause } = openLastTag(sim, prepared(sim, REPLACE_ALL));
  sim.drop({ type: 'Request' });
  const write = append(sim, 'once');
  sim.run(2);
  pause.lift();
  untilGeneration(sim, 1);

  finish(sim);
  expect(write.status).toBe('ok');
  expect(requestsOf(sim, 'alice').map(({ body }) => body.attempt)).toEqual([0, 0]);
  expect(read(sim)).toBe('once');
});

test('G8: an attempt that the final history holds is not called void, though its result is gone', () => {
  const sim = new Simulation();
  const { t, pause } = openLastTag(sim, prepared(sim));
  sim.drop({ type: 'Reply', to: 'alice' });
  const write = append(sim, 'once');
  sim.run(2);
  sim.drop({ from: 'alice' });
  // Each loses power with the final checkpoint on its disk, before it has moved on.
  sim.hold({ type: 'Handover' });
  sim.world.listeners.push((id, event) => {
    const isFinal = event.type === 'checkpoint' && event.checkpoint.epoch > t;
    if (isFinal && !sim.cluster.start) sim.replica(id).crash();
  });
  pause.lift();
  sim.runUntil(() => sim.replicas.every(({ running }) => !running));
  forgetResults(sim);

  finish(sim);
  expect(write.status).toBe('MAY_HAVE_RUN');
  expect(read(sim)).toBe('once');
});

test('D8: a replica that lost its disk is not unmuted by a generation that has ended', () => {
  const sim = new Simulation();
  const { t, members } = leaveThreeBehind(sim);
  untilStable(sim, t + 2, members);
  checkpoint(sim, members);
  const [y, x] = [sim.request({ tag: t + 4 }), sim.request({ tag: t + 4 })];
  sim.hold({ instance: [x, y] });
  see(sim, [5], y, x);
  expect(senders(sim, { type: 'FastVote', instance: x })).toEqual([5]);

  // Those that are behind tell it of checkpoint t, which would mute it through t+3.
  const deaf = sim.drop({ to: 5, type: 'Handover' });
  sim.hold({ type: 'Ask' });
  sim.replica(5).wipe();
  sim.replica(5).start();
  const mutes = () => sim.replica(5).eventsOf('rejoining');
  sim.runUntil(() => mutes().at(-1)?.mutedThrough === t + 3);
  deaf.lift();
  sim.runUntil(() => sim.replica(5).applied.checkpointed === t + 3);
  see(sim, [5], x, y);
  sim.run(5);
  expect(mutes().at(-1)!.mutedThrough).toBe(t + 6);
  finish(sim);
});

test('D9: settings can come back, and the approvals that changed them cannot', () => {
  const sim = new Simulation();
  const there = change(sim, { onRefuted: 'union' });
  change(sim, { onRefuted: 'noop' });
  expect(answered(sim, there.submit()).error!.message).toContain('not made from generation 2');

  const again = sim.propose({ onRefuted: 'union' });
  again.pledges.push(...there.pledges);
  expect(answered(sim, again.submit()).error!.message).toContain('must approve');
  finish(sim);
  expect(sim.cluster).toMatchObject({ onRefuted: 'noop', generation: { number: 2 } });
});

test('D10: a replica and a client that slept through three changes return', () => {
  const sim = new Simulation();
  answered(sim, append(sim, 'a'));
  sim.drop({ to: 'alice' });
  sim.replica(5).crash();
  change(sim, { add: [6] });
  change(sim, { remove: [0] });
  change(sim, { add: [7], remove: [1] });

  sim.replica(5).start();
  append(sim, 'b');
  finish(sim);
  expect([sim.replica(5).generation, sim.client().generation]).toEqual([3, 3]);
  sim.replica(2).crash();
  expect(read(sim)).toBe('ab');
});

test('D12: the final history says nothing of an attempt of tag t', () => {
  const sim = new Simulation();
  const proposal = prepared(sim);
  const write = append(sim, 'once');
  sim.drop({ type: 'Reply', to: 'alice' });
  sim.run(1);
  sim.drop({ from: 'alice' });
  const t = decide(sim, proposal);
  expect(tagOf(requestsOf(sim, 'alice')[0]!.instance!)).toBe(t);
  const pause = sim.hold({ type: 'Checkpoint', where: ({ body }) => body.epoch > t });
  untilStable(sim, t);
  forgetResults(sim);
  pause.lift();
  untilGeneration(sim, 1);

  finish(sim);
  expect(write.status).toBe('MAY_HAVE_RUN');
  expect(read(sim)).toBe('once');
});

test('D13: the first tag names nothing in the last, which its caps would not fit', () => {
  const sim = new Simulation();
  const { t, pause } = openLastTag(sim, prepared(sim, { epoch: { commands: 2 } }));
  for (let count = 0; count < 16; count++) execute(sim, sim.request({ reads: ['k'], tag: t + 1 }));
  pause.lift();
  untilGeneration(sim, 1);
  expect(sim.cluster.maxDependencies).toBeLessThan(16);

  const write = sim.request({ tag: t + 2 });
  execute(sim, write);
  expect(sim.decided(write)).toEqual([]);
  finish(sim);
});

test.each(['RejoinOk', 'Ask'] as const)(
  'D14: a replica is not ready while it is rejoining, for want of %s',
  (type) => {
    const sim = new Simulation({ replicas: 11 });
    sim.drop({ type });
    for (const replica of sim.replicas.slice(0, 2)) {
      replica.wipe();
      replica.start();
    }
    const proposal = sim.propose({ remove: [6, 7, 8, 9, 10] });
    proposal.approve();
    sim.run(3);
    proposal.gather();
    expect(proposal.faults).toEqual(['1 more of replicas 0, 1 must be ready']);
    expect(answered(sim, proposal.submit()).status).toBe('FAILED');

    sim.heal();
    untilReady(sim, proposal);
    decide(sim, proposal);
    finish(sim);
    expect(sim.cluster.n).toBe(6);
  },
);
