import { asTag, closeId, tagOf } from '@fastbft/wire';
import { dependencies } from '../handmade';
import { Simulation } from '../simulation';
import { CORRECT, NONE, Z, checkpoint, execute, finish, first, idsOf, openTag } from './script';
import { recover, see, senders, turn, untilCommitted, untilStable, voteAlong } from './script';
import { statusOfZ, withZ } from './script';

// Shortcuts in epochs and restarts. Above each test is the run that the shortcut would allow.

// x (tag 3) waits on y (tag 2). Checkpoint 2 deletes tag 1, which y's certificate names. If voters
// verify that certificate, x's proposal never verifies.
test.each(['run on', 'restart'])('C1: voters that %s judge a wait by the history', (life) => {
  const sim = withZ();
  const [w, y] = [sim.request(), sim.request({ tag: 2 })];
  const x = sim.request({ tag: 3, coordinator: 1 });
  execute(sim, w);
  checkpoint(sim);
  const yHeld = sim.hold({ instance: y });
  sim.hold({ instance: x });
  see(sim, [1, 2, 3], y);
  turn(sim);
  sim.deliver(x);
  yHeld.lift();
  untilStable(sim, 2);
  expect(sim.replica(1).commitOf(y)?.value).toEqual(dependencies([], [w]));
  if (life === 'restart') for (const replica of sim.correct) replica.restart();

  recover(sim, x, [1, 2, 4, 5], NONE);
  untilCommitted(sim, x);
  expect(first(sim, { type: 'Propose', instance: x }).body.refuter).toBe(y.id);
  expect(sim.replica(5).commitOf(x)).toMatchObject({ view: 1, value: null });
  finish(sim);
});

// x < w. Only 1 gets Z's vote on w. It executes w, votes on x with anchor w, and restarts without
// w's certificate. Z falls silent. w's recovery waits for x, whose vote needs w executed.
test('C2: the certificates behind a vote are on disk with it', () => {
  const sim = withZ();
  const w = sim.request();
  const x = sim.request({ below: w });
  sim.hold({ instance: [w, x] });
  sim.allow({ type: 'FastVote', instance: w, to: 1 });
  see(sim, [5], x);
  sim.deliver(w);
  voteAlong(sim, w, [1]);
  untilCommitted(sim, w, [1]);
  sim.deliver(x);
  expect(first(sim, { type: 'FastVote', instance: x, from: 1 }).body.anchors).toEqual([w.id]);

  sim.drop({ instance: w });
  sim.replica(1).restart();
  finish(sim);
  expect(sim.replica(1).commitOf(w)?.view).toBe(0);
  expect(sim.replica(1).eventsOf('committed')[1]).toMatchObject({ id: w.id, replayed: true });
});

// 1 asks for a turn, and Z asks only toward 1. Both announce tag 2, so a client uses it, and the
// others hold its request for ever.
test.each(['at once', 'after a restart'])('C3: the asks are passed on %s', (when) => {
  const sim = withZ();
  const lost = when === 'at once' ? undefined : sim.drop({ type: 'Turn' });
  sim.replica(1).wantTurn();
  sim.deliver(sim.sign(Z, { type: 'Ask', body: { tag: asTag(2) } }), 1);
  sim.runUntil(() => openTag(sim, 1) === 2);
  if (lost) {
    sim.run(1);
    expect(openTag(sim, 2)).toBe(1);
    sim.replica(1).restart();
    lost.lift();
  }
  const x = sim.request({ tag: 2 });
  sim.deliver(x);
  sim.run(3);
  for (const replica of sim.correct) expect(replica.executed).toEqual([x.id]);
});

// 5's vote on x names y. y becomes void and is dropped, and the vote is held for ever. Z is silent,
// so x cannot do without that vote.
test('C4: a vote that names a void request still counts', () => {
  const sim = withZ();
  const [y, x] = [sim.request(), sim.request()];
  sim.hold({ instance: [x, y] });
  see(sim, [5], y);
  sim.deliver(x);
  expect(first(sim, { type: 'FastVote', instance: x, from: 5 }).body.explicit).toEqual([y.id]);
  turn(sim);
  sim.runUntil(() => sim.correct.every((replica) => replica.eventsOf('closed').length > 0));
  expect(sim.replica(5).eventsOf('voided')).toMatchObject([{ id: y.id }]);

  sim.drop({ instance: y });
  finish(sim);
  expect(sim.replica(1).executed).toEqual([x.id]);
});

// The same, but first Z gets 1 to name so many void requests that its peers have no room left for
// those that they fetch from 1. If they still needed y's request, x would block its tag for good.
test('C4: a vote that names a void id counts without its request', () => {
  const sim = withZ({ epochCommands: 4 });
  const [y, x] = [sim.request({ client: 'other' }), sim.request()];
  sim.hold({ instance: [x, y] });
  see(sim, [1], y);
  sim.deliver(x);
  turn(sim);
  sim.runUntil(() => sim.correct.every((replica) => replica.eventsOf('closed').length > 0));

  const padding = Array.from({ length: 21 }, () => sim.request());
  for (const { id, message } of padding) {
    sim.deliver(
      sim.sign(Z, { type: 'Forward', instance: id, body: { request: message.bytes } }),
      1,
    );
  }
  const [a, b] = [sim.request({ tag: 2, coordinator: 1 }), sim.request({ tag: 2 })];
  see(sim, [2, 3], a, b);
  see(sim, [1, 4, 5], b, a);
  sim.deliver(statusOfZ(sim, a, dependencies(padding)));
  untilCommitted(sim, a);
  expect(sim.decided(a)).toEqual(expect.arrayContaining(idsOf(...padding)));

  sim.drop({ instance: y });
  finish(sim);
});

// The replicas sign their lists, then vote on time on y. It commits, and is void.
test.each(['runs on', 'restarts'])('C5: a replica that signs its list and %s is closed', (life) => {
  const sim = withZ();
  const close = closeId(asTag(1));
  sim.hold({ instance: close });
  turn(sim);
  for (const from of CORRECT) first(sim, { type: 'Status', instance: close, from });
  if (life === 'restarts') for (const replica of sim.correct) replica.restart();

  const y = sim.request();
  sim.deliver(y);
  expect(senders(sim, { type: 'FastVote', instance: y })).toEqual([]);
  expect(senders(sim, { type: 'Refusal', instance: y })).toEqual(CORRECT);
  sim.heal();
  untilStable(sim, 1);
});

// Readers commute, so replicas execute them in different orders, and their histories differ.
test('C6: the history does not depend on the order of readers', () => {
  const sim = withZ();
  const [writer, a, b] = [{}, { reads: ['k'] }, { reads: ['k'] }].map((keys) => sim.request(keys));
  execute(sim, writer);
  sim.hold({ instance: a, to: [1, 2] });
  sim.hold({ instance: b, to: [3, 4, 5] });
  see(sim, CORRECT, a, b);
  sim.run(1);
  finish(sim);
  expect(sim.replica(1).executed).toEqual(idsOf(writer, b, a));
  expect(sim.replica(5).executed).toEqual(idsOf(writer, a, b));

  checkpoint(sim);
  expect(sim.correct.flatMap((replica) => replica.eventsOf('diverged'))).toEqual([]);
});

// Z is silent, and a member of the close that 5 refused never gets Q votes.
test.each(['runs on', 'restarts'])('C7: a refuser that %s votes late, never on time', (life) => {
  const sim = withZ();
  const [y, x] = [sim.request(), sim.request({ tag: 2 })];
  sim.hold({ instance: [x, y] });
  see(sim, [1, 2, 3, 4], y);
  turn(sim);
  sim.deliver(x);
  sim.deliver(y, 5);
  expect(sim.replica(5).eventsOf('refused')).toMatchObject([{ id: y.id, reason: 'overtaken' }]);
  if (life === 'restarts') sim.replica(5).restart();

  finish(sim);
  const list = first(sim, { type: 'Status', instance: closeId(asTag(1)), from: 5 }).body.fastVote;
  expect(list).toEqual(NONE);
  expect(sim.replica(5).eventsOf('lateVote')).toMatchObject([{ id: y.id }]);
  expect(sim.replica(5).executed).toEqual(idsOf(y, x));
});

// A replica forgets its vote on y, votes on a conflicting x without it, and Visibility breaks.
test.each(['its disk', 'its log'])('C8: a replica that lost %s sits out three tags', (loss) => {
  const sim = new Simulation();
  const [y, x] = [sim.request(), sim.request()];
  const yHeld = sim.hold({ instance: y });
  sim.deliver(y);
  sim.replica(1).wipe({ keepState: loss === 'its log' });
  sim.replica(1).start();
  const before = sim.sent({ from: 1 }).length;
  sim.run(1);
  expect(sim.replica(1).eventsOf('rejoining').at(-1)?.mutedThrough).toBe(3);
  sim.replica(1).restart();
  sim.deliver(x);
  yHeld.lift();

  // Nothing is submitted, so only its peers' asks can bring it back.
  sim.runUntil(() => openTag(sim, 1) === 4);
  const later = sim.request({ tag: 4 });
  execute(sim, later);
  const promises = sim
    .sent({ from: 1 })
    .slice(before)
    .filter(({ type }) => ['FastVote', 'Status', 'ValidateOk', 'Vote', 'Refusal'].includes(type));
  expect(promises.map(({ instance }) => tagOf(instance!))).toEqual([4]);
  finish(sim);
});
