import { membershipHash, openStable, pledge, successorHash } from '@fastbft/wire';
import { ALL_REPLICAS, successorOf } from '@fastbft/wire';
import { Simulation } from '../simulation';
import { FIRST_SIX, NEXT_SIX, REPLACE_ALL, answered, append, change, decide } from './handover';
import { handoversBy, openLastTag, prepared, untilGeneration } from './handover';
import { CORRECT, Z, checkpoint, dropsAt, finish, first, read, withZ } from './script';

test("an admin with the authority's key and f replicas can change nothing", () => {
  const sim = new Simulation({ byzantine: [Z, ...NEXT_SIX] });
  const { authority, lineage } = sim.world;
  const coup = sim.propose(REPLACE_ALL);
  coup.approve([Z]);
  sim.run(1);
  coup.gather();
  const [approval] = coup.pledges;
  const hearsay = coup.pledges.filter(({ kind, replica }) => kind === 'knows' && replica !== Z);
  const honest = [...coup.pledges];
  for (const forged of [
    CORRECT.map(() => approval!),
    CORRECT.map((replica) => ({ ...approval!, replica })),
    CORRECT.map((replica) => pledge('approves', coup.identity, replica, authority)),
    hearsay.map((one) => ({ ...one, kind: 'approves' as const })),
    NEXT_SIX.map((id) => pledge('approves', coup.identity, id, sim.world.signerOf(id))),
  ]) {
    coup.pledges.splice(0, Infinity, ...forged, ...honest);
    const { error } = answered(sim, coup.submit());
    expect(error!.message).toContain('4 more of replicas 1, 2, 3, 4, 5 must approve');
  }

  // Nor can they announce a generation: with their own signatures, or with an ordinary checkpoint.
  checkpoint(sim);
  const theirs = CORRECT.map((from) => first(sim, { type: 'Checkpoint', from }));
  const body = { ...theirs[0]!.body, membershipHash: successorHash(coup.identity) };
  const ours = [Z, ...NEXT_SIX].map((id) => sim.sign(id, { type: 'Checkpoint', body }));
  for (const votes of [[ours[0]!], ours.map(() => ours[0]!), ours, [ours[0]!, ...theirs], theirs]) {
    const final = { checkpoint: body, certificate: votes.map(({ bytes }) => bytes) };
    const next = successorOf(sim.cluster, coup.identity, final);
    for (const handover of handoversBy(sim, Z, next)) sim.deliver(handover);
  }
  expect(dropsAt(sim, 1)).toEqual(Array(5).fill('forged'));
  checkpoint(sim);
  expect(lineage.all).toHaveLength(1);
});

test('a change needs Q running replicas that know the handover', () => {
  const sim = new Simulation();
  const proposal = prepared(sim);
  const kept = proposal.pledges.filter(({ kind, replica }) => kind !== 'knows' || replica > 1);
  proposal.pledges.splice(0, Infinity, ...kept);
  expect(answered(sim, proposal.submit()).error!.message).toContain('that can hand over');
});

test('a client that is no admin cannot make a change, whatever it has gathered', () => {
  const sim = new Simulation({ format: 1 });
  const call = sim.client().change(prepared(sim).change);
  expect(answered(sim, call).status).toBe('FAILED');
  checkpoint(sim);
  checkpoint(sim);
  expect(sim.cluster.start).toBeUndefined();
});

test.each([false, true])(
  'the final state outlives a loss of power at all its signers (current files: %s)',
  (areFilesCurrent) => {
    const sim = withZ();
    const proposal = prepared(sim, REPLACE_ALL);
    const { t, pause } = openLastTag(sim, proposal);
    answered(sim, append(sim, 'kept'));
    const isFinal = (message) =>
      message.is('Checkpoint') && message.body.membershipHash !== membershipHash(proposal.from);
    sim.world.network.onlookers.push((message) => {
      const replica = isFinal(message) && sim.replica(message.from);
      if (replica && !sim.cluster.start) sim.after(0, () => replica.crash());
    });
    pause.lift();
    sim.runUntil(() => CORRECT.every((id) => !sim.replica(id).running));

    // Only Z has seen their signatures, and with those it starts the next generation.
    const certificate = sim.sent({ where: isFinal }).map(({ bytes }) => bytes);
    const final = openStable(certificate, sim.world.lineage.verifierFor(proposal.from))!;
    expect(final.checkpoint.epoch).toBe(t + 1);
    const next = successorOf(proposal.from, proposal.identity, final);
    for (const handover of handoversBy(sim, Z, next)) sim.deliver(handover);
    untilGeneration(sim, 1);
    sim.drop({ from: CORRECT, to: CORRECT });
    for (const id of CORRECT) {
      if (areFilesCurrent) sim.replica(id).file = sim.cluster;
      sim.replica(id).start();
    }
    sim.settle();
    expect(read(sim)).toBe('kept');
  },
);

test('only members and admitted learners can copy the state', () => {
  const sim = new Simulation({ byzantine: [Z, 7] });
  change(sim, { remove: [Z], add: [6] });
  answered(sim, append(sim, 'secret'));
  finish(sim);
  const { stateHash } = sim.replica(1).eventsOf('checkpoint').at(-1)!.checkpoint;
  const partsFor = (id: number, names: string[]) => {
    const before = sim.sent({ type: 'Parts', to: id }).length;
    const body = { request: 1, names, maxBytes: 1024 };
    sim.deliver(sim.sign(id, { type: 'GetParts', to: 1, body }));
    sim.run(1);
    return sim
      .sent({ type: 'Parts', to: id })
      .slice(before)
      .map(({ body }) => body.parts.length);
  };
  const root = [`.${stateHash}`];
  expect(partsFor(Z, root)).toEqual([]);
  expect(partsFor(Z, [])).toEqual([0]);

  const proposal = sim.propose({ add: [7] });
  expect(partsFor(7, root)).toEqual([]);
  proposal.approve([1]);
  expect(partsFor(7, root)).toEqual([1]);
});

test("a leaver's and a learner's votes count for nothing", () => {
  const sim = new Simulation({ byzantine: [Z, 7] });
  change(sim, { remove: [Z], add: [6] });
  sim.propose({ add: [7] }).approve();
  const x = sim.request({ tag: sim.replica(1).openTag });
  sim.drop({ from: [5, 6] });
  sim.drop({ type: ['Status', 'Commit'] });
  sim.deliver(x, [1, 2, 3, 4]);
  const { body } = first(sim, { type: 'FastVote', instance: x });
  for (const cluster of sim.world.lineage.all) {
    for (const id of [Z, 7]) {
      sim.deliver(sim.sign(id, { type: 'FastVote', instance: x, body, cluster }));
    }
  }
  sim.run(1);
  for (const id of [1, 2, 3, 4]) expect(sim.replica(id).commitOf(x)).toBeUndefined();
  finish(sim);
});

test('made-up names draw only a few handovers, and keep none from a real client', () => {
  const sim = new Simulation();
  const { world, cluster: old } = sim;
  change(sim);
  const hello = (as: string) => {
    const body = { credential: world.credentialOf('mallory') };
    return world.sign('mallory', { type: 'Hello', to: ALL_REPLICAS, body }, as, old);
  };
  const told = () => world.network.messages.filter((one) => one.isHandover && one.from === 1);
  sim.run(1);
  const before = told().length;
  for (let name = 0; name < 200; name++) sim.deliver(hello(`nobody${name}`), 1);
  for (let again = 0; again < 3; again++) sim.deliver(hello('mallory'), 1);
  expect(told().slice(before)).toHaveLength(64 + 1);
  expect(told().at(-1)!.addressee).toBe('c-mallory');
});

test('a replica that misses the end of its generation fetches the state in the next', () => {
  const sim = new Simulation();
  const proposal = prepared(sim);
  const deaf = sim.drop({ to: 5 });
  answered(sim, append(sim, 'a'));
  decide(sim, proposal);
  untilGeneration(sim, 1, FIRST_SIX.slice(0, 5));
  deaf.lift();
  finish(sim);
  sim.replica(0).crash();
  expect(read(sim)).toBe('a');
});
