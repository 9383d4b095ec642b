import { dependencies } from '../handmade';
import { CORRECT, NONE, Z, dropsAt, finish, first, proposalsFor, recover, see } from './script';
import { senders, split, splitAndCommit, statusOfZ, statusesOf, untilCommitted } from './script';
import { voteAlong, withZ } from './script';

// Shortcuts in recovery. Above each test is the run that the shortcut would allow.
// SPLIT: y < x, replicas 1 and 2 see y then x, the others x then y, and y commits (y, ∅).

function start(coordinatorOfX = 1) {
  const sim = withZ();
  const y = sim.request({ coordinator: 1 });
  const x = sim.request({ above: y, coordinator: coordinatorOfX });
  return { sim, y, x };
}

// SPLIT. x recovers with S = {1, 3, 4, 5, Z: ∅} and commits (x, ∅), so neither sees the other.
test('A0: a candidate is validated, and waits for a lower-ranked command that it omits', () => {
  const { sim, y, x } = start();
  split(sim, y, x);
  recover(sim, x, [1, 3, 4, 5], NONE);
  sim.run(2);
  expect(sim.replica(1).eventsOf('waiting')).toMatchObject([{ id: x.id, on: [y.id] }]);
  expect(proposalsFor(sim, x)).toEqual([]);

  recover(sim, y, [1, 2, 3, 4], NONE);
  untilCommitted(sim, y);
  finish(sim);
  expect([sim.decided(y), sim.decided(x)]).toEqual([[], null]);
});

// SPLIT. Z coordinates x, and proposes (x, ∅) as the union of an S that has no candidate.
test('A1: voters work out the union themselves', () => {
  const { sim, y, x } = start(Z);
  const w = sim.request();
  splitAndCommit(sim, y, x);
  sim.deliver(w);
  sim.allow({ instance: x });
  const statuses = [
    ...statusesOf(sim, x, [1, 2, 3, 4]),
    statusOfZ(sim, x, dependencies([w])).bytes,
  ];
  const body = { value: NONE, statuses, validations: [], refuter: null };
  sim.deliver(sim.sign(Z, { type: 'Propose', instance: x, view: 1, body }));

  expect(senders(sim, { type: 'Vote', instance: x })).toEqual([]);
  for (const id of CORRECT) expect(dropsAt(sim, id)).toEqual(['invalid']);
  finish(sim);
});

// Replica 5 enters each view late, and drops what came before. Z helps to form S and falls silent,
// so no view gathers Q answers or votes.
test.each(['Validate', 'Propose'] as const)('A2: a %s moves a late replica to its view', (type) => {
  const { sim, y, x } = start();
  split(sim, y, x);
  // 5 hears none of the fast votes, neither those held so far nor their resends.
  sim.drop({ instance: y, to: 5 }).lift();
  recover(sim, y, [1, 2, 3, 4], NONE);
  sim.drop({ instance: y, to: 5 });
  sim.allow({ instance: y, to: 5, type: [type, 'Propose'] });
  if (type === 'Propose') {
    const body = { value: first(sim, { type: 'Validate', instance: y }).body.value, waits: [] };
    sim.deliver(sim.sign(Z, { type: 'ValidateOk', instance: y, view: 1, to: 1, body }));
  }
  untilCommitted(sim, y, [1]);
  expect(sim.replica(1).commitOf(y)).toMatchObject({ view: 1, value: NONE });
  finish(sim);
});

// SPLIT's votes, with x < y. View 1 proposes A = (x, {y}), and only 4 sees its certificate. View 2
// reaches only 1 and 2. In view 3 no (view, value) pair has T votes, so (x, ∅) commits too.
test('A3: recovery votes count by value, across views', () => {
  const sim = withZ();
  const x = sim.request({ coordinator: 1 });
  const y = sim.request({ above: x });
  const A = dependencies([y]);
  split(sim, y, x);
  recover(sim, x, [1, 2, 3, 4], A);
  sim.drop({ type: 'Commit' });
  sim.drop({ type: 'Propose', view: 1, to: 5 });
  sim.drop({ type: 'Propose', view: 2, to: [3, 5] });
  sim.deliver(sim.sign(Z, { type: 'Vote', instance: x, view: 1, body: { value: A } }), 4);
  untilCommitted(sim, x, [4]);

  for (const view of [2, 3]) sim.deliver(statusOfZ(sim, x, NONE, view));
  first(sim, { type: ['Validate', 'Propose'], instance: x, view: 3 });
  const votesInS = [1, 2, 3, 5].map(
    (from) => first(sim, { type: 'Status', instance: x, view: 3, from }).body.vote?.view,
  );
  expect(votesInS).toEqual([2, 2, 1, undefined]);
  expect(proposalsFor(sim, x)).toEqual(['1:candidate', '2:voted', '3:voted']);
  finish(sim);
  expect(sim.decided(x)).toEqual([y.id]);
});

// Z is among the first Q to answer. It names y itself, or in each view a new, valid request of
// lower rank, and the coordinator waits for that until the view ends.
test.each(['itself', 'a new request'])('A4: an answer that names %s starves nobody', (named) => {
  const { sim, y, x } = start();
  const w = sim.request({ below: y });
  split(sim, y, x);
  recover(sim, y, [1, 2, 3, 4], NONE);
  sim.hold({ instance: w });
  const slowAnswer = sim.hold({ type: 'ValidateOk', from: 5 });
  first(sim, { type: 'Validate', instance: y });
  sim.deliver(w, 1);
  const body = { value: NONE, waits: [named === 'itself' ? y.id : w.id] };
  sim.deliver(sim.sign(Z, { type: 'ValidateOk', instance: y, view: 1, to: 1, body }));
  sim.run(1);
  expect(proposalsFor(sim, y)).toEqual([]);

  slowAnswer.lift();
  untilCommitted(sim, y);
  expect(sim.replica(1).commitOf(y)).toMatchObject({ view: 1, value: NONE });
  finish(sim);
});

// Z's fast vote names an id that has no request. The union takes it, and the key is blocked.
test('A5: a vote that names an unknown request counts toward nothing', () => {
  const { sim, y, x } = start();
  const ghost = sim.request();
  split(sim, y, x);
  sim.allow({ instance: y });
  sim.hold({ type: 'Status', from: 5 });
  sim.deliver(statusOfZ(sim, y, dependencies([ghost])));
  sim.run(2);
  expect(senders(sim, { type: ['Validate', 'Propose'] })).toEqual([]);

  finish(sim);
  expect(sim.decided(y)).toEqual([x.id]);
});

// 5 executes y from the others' votes alone, then votes ∅ on a later x while Z is silent.
test('A6: a command that a replica commits without voting is known to it', () => {
  const sim = withZ({ epochCommands: 4 });
  sim.drop({ type: 'Ask' });
  // Only 5 gets these, which use up the client's share there. So it refuses y.
  const fillers = ['a', 'b'].map((key) => sim.request({ writes: [key] }));
  sim.hold({ instance: fillers });
  see(sim, [5], ...fillers);
  const y = sim.request();
  sim.deliver(y);
  voteAlong(sim, y);
  untilCommitted(sim, y);
  expect(senders(sim, { type: 'FastVote', instance: y })).toEqual([1, 2, 3, 4]);

  const x = sim.request({ client: 'other' });
  sim.deliver(x);
  untilCommitted(sim, x);
  expect(sim.replica(5).commitOf(x)?.view).toBe(0);
  expect(sim.decided(x)).toEqual([y.id]);
  finish(sim);
});
