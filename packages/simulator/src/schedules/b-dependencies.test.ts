import { dependencies } from '../handmade';
import type { HandmadeRequest } from '../handmade';
import { CORRECT, NONE, Z, checkpoint, dropsAt, execute, finish, first, idsOf } from './script';
import { openTag, read, recover, see, senders, splitAndCommit, statusOfZ } from './script';
import { statusesOf, turn, untilCommitted, untilStable, voteAlong, withZ } from './script';

// Shortcuts to small votes and bounded memory. Above each test is the run that it would allow.

// y < w < x. 1 and 2 see y, w, x, and the others w, x, y. If votes name only the latest command,
// (x, {w}) commits fast, w becomes noop, and x and y are unordered.
test('B1: a vote names every conflicting command that has not executed', () => {
  const sim = withZ();
  const w = sim.request({ coordinator: 1 });
  const y = sim.request({ below: w, coordinator: 1 });
  const x = sim.request({ above: w, coordinator: 1 });
  sim.hold({ instance: [y, w, x] });
  see(sim, [1, 2], y, w, x);
  see(sim, [3, 4, 5], w, x, y);
  recover(sim, y, [1, 2, 3, 4], NONE);
  recover(sim, w, [1, 3, 4, 5], NONE);
  untilCommitted(sim, w);
  expect([sim.decided(y), sim.decided(w)]).toEqual([[], null]);

  recover(sim, x, [1, 2, 3, 4], dependencies([y, w]));
  untilCommitted(sim, x);
  finish(sim);
  expect(sim.decided(x)).toEqual(idsOf(y, w));
});

// y, then w, have executed. (x, {w}) commits fast at 1 alone. y's old certificate "refutes" it,
// since the vote does not list y, and the others commit noop.
test('B2: a command that an anchor stands for refutes nothing', () => {
  const sim = withZ();
  const [y, w, other] = [sim.request(), sim.request(), sim.request()];
  const x = sim.request({ above: y, coordinator: Z });
  execute(sim, y);
  execute(sim, w);
  sim.hold({ instance: other });
  sim.hold({ type: 'Commit' });
  see(sim, [5], other);
  see(sim, CORRECT, x, other);
  voteAlong(sim, x, [1]);
  untilCommitted(sim, x, [1]);
  const anchored = dependencies([], [w]);
  expect(sim.replica(1).commitOf(x)).toMatchObject({ view: 0, value: anchored });

  const statuses = [...statusesOf(sim, x, [2, 3, 4, 5]), statusOfZ(sim, x, anchored).bytes];
  const body = { value: null, statuses, validations: [], refuter: y.id };
  sim.deliver(sim.sign(Z, { type: 'Propose', instance: x, view: 1, body }));
  expect(senders(sim, { type: 'Vote', instance: x })).toEqual([]);
  expect(dropsAt(sim, 2)).toEqual(['invalid']);
  finish(sim);
});

// 1 to 4 have executed y, so they vote (x, ∅). 5 executes x before y.
test('B3: a vote covers what its sender has executed, and is held until that is decoded', () => {
  const sim = withZ();
  const [y, x] = [sim.request(), sim.request()];
  sim.hold({ instance: y, to: 5 });
  see(sim, [1, 2, 3, 4], y);
  voteAlong(sim, y, [1, 2, 3, 4]);
  untilCommitted(sim, y, [1, 2, 3, 4]);
  sim.deliver(x);
  voteAlong(sim, x);
  sim.run(8);
  expect(sim.replica(1).executed).toEqual(idsOf(y, x));
  expect(sim.replica(5).executed).toEqual([]);

  finish(sim);
  expect(sim.replica(5).executed).toEqual(idsOf(y, x));
});

// SPLIT. Once y has committed, nobody reports it, and (x, ∅) commits.
test.each(['runs on', 'restarts'])('B4: a validator that %s reports a committed y', (life) => {
  const sim = withZ();
  const y = sim.request({ coordinator: 1 });
  const x = sim.request({ above: y, coordinator: 3 });
  splitAndCommit(sim, y, x);
  if (life === 'restarts') for (const id of [1, 2]) sim.replica(id).restart();
  recover(sim, x, [1, 3, 4, 5], NONE);
  for (const from of [1, 2]) {
    expect(first(sim, { type: 'ValidateOk', instance: x, from }).body.waits).toEqual([y.id]);
  }
  finish(sim);
  expect(sim.decided(x)).toBeNull();
});

// Z replays a signed request whose instance has been forgotten, and it runs twice.
test('B5: a replayed request never runs again, however much of it is forgotten', () => {
  const sim = withZ();
  const x = sim.request({ label: 'once' });
  execute(sim, x);
  const votes = sim.sent({ type: 'FastVote', instance: x });
  for (let checkpoints = 0; checkpoints < 3; checkpoints++) {
    sim.deliver(x);
    sim.deliver(sim.sign(Z, { type: 'Forward', instance: x, body: { request: x.message.bytes } }));
    for (const vote of votes) sim.deliver(vote);
    checkpoint(sim);
  }
  expect(sim.replica(1).eventsOf('executed')).toHaveLength(1);
  expect(read(sim)).toBe('once');
});

// Z is silent. 1 and 2 see x2, x1, x4, x3…; 3 and 4 see x1, x3, x2, x5, x4…; 5 sees them in order.
// All commit, each depends on the next, and from x2 on none executes while the stream lasts.
test('B6: a turn cuts an endless cycle', () => {
  const sim = withZ({ onRefuted: 'union', epochCommands: 96 });
  const stream: HandmadeRequest[] = [];
  const extend = () => {
    const x = sim.request({ tag: openTag(sim), client: `c${stream.length}` });
    see(sim, stream.length % 2 === 1 ? [1, 2] : [3, 4], x, ...stream.slice(-1));
    see(sim, [5], x);
    stream.push(x);
    sim.run(0.4);
  };
  while (stream.length < 20) extend();
  expect(sim.replica(5).eventsOf('committed').length).toBeGreaterThan(10);
  expect(sim.replica(5).executed).toEqual([stream[0].id]);

  while (stream.length < 50) extend();
  expect(stream.slice(0, 20).every(({ id }) => sim.replica(5).applied.has(id))).toBe(true);
  finish(sim);
});

// Only 5 votes on y on time. x, with the next tag, executes. If the close takes the union of the
// lists, y is revived, and runs before x at 5.
test('B7: an id on fewer than T lists is void', () => {
  const sim = withZ();
  const [y, x] = [sim.request(), sim.request({ tag: 2 })];
  sim.hold({ instance: y });
  see(sim, [5], y);
  turn(sim);
  sim.deliver(x);
  voteAlong(sim, x);
  sim.runUntil(() => sim.correct.every((replica) => replica.eventsOf('closed').length > 0));
  expect(sim.replica(5).eventsOf('closed')).toMatchObject([{ tag: 1, members: [] }]);

  finish(sim);
  expect(sim.replica(5).eventsOf('voided')).toMatchObject([{ id: y.id }]);
  expect(sim.replica(5).executed).toEqual([x.id]);
});

// If replicas checkpoint after so many commands, they have executed different sets, and differ.
test('B8: a checkpoint covers its tag, and nothing later that has executed', () => {
  const sim = withZ();
  const [y, x] = [sim.request(), sim.request({ tag: 2 })];
  execute(sim, y);
  turn(sim);
  sim.hold({ instance: x, to: 5 });
  see(sim, [1, 2, 3, 4], x);
  voteAlong(sim, x, [1, 2, 3, 4]);
  sim.run(1);
  expect([4, 5].map((id) => sim.replica(id).executed)).toEqual([idsOf(y, x), idsOf(y)]);

  untilStable(sim, 1);
  const signed = CORRECT.map((from) => first(sim, { type: 'Checkpoint', from }).body);
  expect(signed).toEqual(CORRECT.map(() => signed[0]));
  finish(sim);
});
