import { encodeBrief, generationOf, openStable, successorOf, tagOf } from '@fastbft/wire';
import { Simulation } from '../simulation';
import { answered, append, decide, openLastTag, prepared, untilGeneration } from './handover';
import { change, handoversBy } from './handover';
import { CORRECT, Z, finish, first, read, untilStable, withZ } from './script';

test.each([false, true])(
  'G8: an attempt of tag t that never ran goes on, though t+1 was brief (restarted: %s)',
  (isRestarted) => {
    const sim = new Simulation();
    const proposal = prepared(sim);
    sim.drop({ type: 'Request', from: 'alice' });
    const write = append(sim, 'once');
    const { instance } = first(sim, { type: 'Request', from: 'alice' });
    expect(decide(sim, proposal)).toBe(tagOf(instance!));
    untilGeneration(sim, 1);
    if (isRestarted) for (const replica of sim.replicas) replica.restart();

    finish(sim);
    expect(write.status).toBe('ok');
    expect(read(sim)).toBe('once');
  },
);

test('G5: a vote that a first-release replica cast past the final tag is not read into the next generation', () => {
  const sim = new Simulation({ format: 1 });
  const proposal = prepared(sim);
  const t = decide(sim, proposal);
  const { id, message } = sim.request({ tag: t + 2 });
  untilStable(sim, t);

  // That release knows no end, so with checkpoint t it opens t+2. It is upgraded afterwards.
  sim.replica(5).crash();
  for (const record of [
    { kind: 'request', id, envelope: message.bytes },
    { kind: 'fastVote', id, value: { anchors: [], explicit: [] }, onTime: true },
  ]) {
    sim.replica(5).disk.records.push({ tag: t + 2, bytes: encodeBrief([1, record]) });
  }
  sim.hold({ type: 'Ask' });
  untilGeneration(sim, 1);
  sim.replica(5).start();
  sim.runUntil(() => sim.replica(5).applied.checkpointed === t + 1);

  finish(sim);
  sim.replica(0).crash();
  expect(answered(sim, append(sim, 'a')).status).toBe('ok');
});

test('G5: a signer that stored the final state, and has lost it since, does not wait to compute it', () => {
  const sim = new Simulation();
  const signer = sim.replica(5);
  const { t, pause } = openLastTag(sim, prepared(sim));
  answered(sim, append(sim, 'kept'));
  const early = new Set(signer.disk.records);
  const last = sim.hold({ type: 'Checkpoint', where: ({ body }) => body.epoch > t });
  pause.lift();
  untilStable(sim, t);
  const stateAtT = new Map(signer.disk.state);
  sim.hold({ type: 'Ask' });
  last.lift();
  untilGeneration(sim, 1);

  // A log is truncated from its start, so the `final` record outlives the tag's first outcomes.
  signer.crash();
  signer.disk.records = signer.disk.records.filter((record) => !early.has(record));
  signer.disk.state = stateAtT;
  signer.start();
  sim.run(20);
  expect(signer.generation).toBe(1);
  finish(sim);
  expect(read(sim)).toBe('kept');
});

/** These replicas lose power as they sign the final checkpoint, and from then on lack its machine. */
function crashAsTheySign(sim: Simulation, ids: number[]) {
  const proposal = prepared(sim);
  const { t, pause } = openLastTag(sim, proposal);
  answered(sim, append(sim, 'kept'));
  const isFinal = (message) => message.is('Checkpoint') && message.body.epoch === t + 1;
  sim.drop({ to: ids, where: isFinal });
  pause.lift();
  sim.runUntil(() => ids.every((from) => sim.sent({ from, where: isFinal }).length > 0));
  for (const id of ids) {
    sim.replica(id).crash();
    sim.replica(id).hasMachineFor = (identity) => generationOf(identity) > 0;
  }
  const signatures = ids.map((from) => sim.sent({ from, where: isFinal })[0]!.bytes);
  return { proposal, signatures };
}

test.each([false, true])(
  'G6: signers that lack the old machine wait for it, if nobody has the final state (current files: %s)',
  (areFilesCurrent) => {
    const sim = withZ();
    const { proposal, signatures } = crashAsTheySign(sim, CORRECT);
    const final = openStable(signatures, sim.world.lineage.verifierFor(proposal.from))!;
    const next = successorOf(proposal.from, proposal.identity, final);
    sim.world.lineage.verifierFor(proposal.from).of(next);
    for (const id of CORRECT) {
      if (areFilesCurrent) sim.replica(id).file = sim.cluster;
      sim.replica(id).start();
    }
    sim.run(1);
    for (const handover of handoversBy(sim, Z, next)) sim.deliver(handover);
    const body = { request: 0, parts: [], lacking: [], epoch: next.genesisEpoch, certificate: [] };
    for (const to of CORRECT) sim.deliver(sim.sign(Z, { type: 'Parts', to, body, cluster: next }));
    sim.run(30);

    for (const id of CORRECT) {
      sim.replica(id).hasMachineFor = () => true;
      sim.replica(id).restart();
    }
    finish(sim);
    expect(read(sim)).toBe('kept');
  },
);

test.each([1, 2])(
  'G6: a signer that lacks the old machine joins generation %s, which has the state',
  (number) => {
    const sim = new Simulation();
    crashAsTheySign(sim, [5]);
    untilGeneration(sim, 1);
    if (number === 2) change(sim);
    sim.replica(5).start();
    untilGeneration(sim, number);

    finish(sim);
    sim.replica(0).crash();
    expect(read(sim)).toBe('kept');
  },
);

test('D12: a replica that restarts with the final checkpoint says nothing of an attempt of tag t', () => {
  const sim = new Simulation();
  const proposal = prepared(sim);
  const write = append(sim, 'once');
  sim.drop({ type: 'Reply', to: 'alice' });
  sim.run(1);
  sim.drop({ from: 'alice' });
  const t = decide(sim, proposal);
  expect(tagOf(first(sim, { type: 'Request', from: 'alice' }).instance!)).toBe(t);
  sim.hold({ type: 'Handover' });
  sim.world.listeners.push((id, event) => {
    const isFinal = event.type === 'checkpoint' && event.checkpoint.epoch > t;
    if (isFinal && !sim.cluster.start) sim.replica(id).crash();
  });
  sim.runUntil(() => sim.replicas.every(({ running }) => !running));
  for (const replica of sim.replicas) {
    replica.disk.state.delete('results');
    replica.start();
  }

  finish(sim);
  expect(write.status).toBe('MAY_HAVE_RUN');
  expect(read(sim)).toBe('once');
});
