import { Simulation } from '../simulation';
import { CORRECT, NONE, checkpoint, execute, finish, first, idsOf, read, recover } from './script';
import { see, senders, split, stableEpoch, untilStable, withZ } from './script';

// Failures that users of other replicated systems have reported.

const append = (value: string) => ({ op: 'append', key: 'k', value });
const OTHERS = [0, 1, 2, 3, 4];

test('a snapshot lands while an instance is in recovery: nothing is applied twice', () => {
  const sim = new Simulation({ onRefuted: 'union' });
  const y = sim.request({ coordinator: 1, label: 'y' });
  const x = sim.request({ coordinator: 1, label: 'x' });
  const early = sim.request({ label: 'e' });
  execute(sim, early);
  sim.hold({ instance: [x, y], to: 5 });
  sim.allow({ type: 'FastVote', to: 5 });
  see(sim, [0, 1, 2], y, x);
  see(sim, [3, 4, 5], x, y);
  checkpoint(sim, OTHERS);
  expect(
    sim
      .replica(5)
      .eventsOf('view')
      .map(({ id }) => id),
  ).toContain(x.id);

  untilStable(sim, 1, [5]);
  expect(sim.replica(5).eventsOf('restarted')).toHaveLength(1);
  expect(sim.release({ to: 5 })).toBeGreaterThan(0);
  finish(sim);
  expect(sim.replica(5).eventsOf('executed')).toMatchObject([{ id: early.id }]);
  // With another replica down, neither a command nor a checkpoint can do without this one.
  sim.replica(0).crash();
  expect(read(sim)).toMatch(/^e(xy|yx)$/);
  checkpoint(sim, CORRECT);
});

test("a snapshot lands while a later tag's instance is in recovery: its votes are kept", () => {
  const sim = new Simulation();
  const missed = sim.request({ writes: ['other'] });
  sim.drop({ instance: missed, to: 5 });
  see(sim, OTHERS, missed);
  checkpoint(sim, OTHERS);
  const [y, x] = [sim.request({ tag: 2 }), sim.request({ tag: 2 })];
  sim.hold({ instance: [x, y] });
  sim.allow({ type: 'FastVote', instance: [x, y] });
  see(sim, [0, 1, 2], y, x);
  see(sim, [3, 4, 5], x, y);
  first(sim, { type: 'Status', instance: x, from: 5 });
  expect(stableEpoch(sim, 5)).toBe(0);

  untilStable(sim, 1, [5]);
  sim.run(1);
  const votes = sim.sent({ type: 'FastVote', instance: y, from: 5 });
  expect(votes.at(-1)!.sentAtMs).toBeGreaterThanOrEqual(
    sim.replica(5).eventsOf('restarted')[0].atMs,
  );
  expect(votes.at(-1)!.body.explicit).toEqual([x.id]);
  finish(sim);
});

test.each([
  ['at once', 0, false],
  ['after restarts', 0, true],
  ['after its tag is deleted', 3, false],
  ['after its tag is deleted and all have restarted', 3, true],
])('every reply is dropped: a resend %s gets the first result', (_, checkpoints, restart) => {
  const sim = withZ();
  const lost = sim.drop({ type: 'Reply' });
  const swap = sim.client().submit({ op: 'cas', key: 'k', expect: null, value: 'mine' });
  sim.runUntil(() => senders(sim, { type: 'Reply' }).length === CORRECT.length);
  for (let count = 0; count < checkpoints; count++) checkpoint(sim);
  if (restart) for (const replica of sim.correct) replica.restart();
  sim.run(1);
  expect(swap.status).toBe('pending');

  lost.lift();
  sim.settle();
  expect(swap).toMatchObject({ status: 'ok', output: true });
});

test.each([1, 2, 3, 4])('a client dies after reaching %i replicas: its key goes on', (reached) => {
  const sim = withZ();
  sim.drop({ type: 'Request', from: 'doomed', to: CORRECT.slice(reached) });
  sim.client('doomed').submit(append('a'));
  first(sim, { type: 'Request', from: 'doomed' });
  sim.client('doomed').kill();
  const later = sim.client().submit(append('b'));
  sim.settle();
  expect(later.status).toBe('ok');
  expect(read(sim)).toMatch(/^(ab|ba)$/);
});

test('a client dies, and the one replica that it reached restarts: the command finishes', () => {
  const sim = withZ();
  const x = sim.request();
  const lost = sim.drop({ instance: x });
  see(sim, [3], x);
  sim.replica(3).restart();
  sim.run(1);
  lost.lift();
  sim.settle();
  for (const replica of sim.correct) expect(replica.executed).toEqual([x.id]);
});

test.each([0, 1, 3])(
  'a request %i checkpoints old is resent after restarts: it runs once',
  (age) => {
    const sim = withZ();
    const x = sim.request({ label: 'once' });
    execute(sim, x);
    for (let count = 0; count < age; count++) checkpoint(sim);
    for (const replica of sim.correct) {
      replica.restart();
      sim.run(3);
    }
    sim.deliver(x);
    sim.settle();
    expect(senders(sim, { type: ['Void', 'Refusal'], instance: x })).toEqual([]);
    expect(read(sim)).toBe('once');
  },
);

test.each([0, 1, 3])('a replica restarts into an idle cluster, %i checkpoints behind', (behind) => {
  const sim = new Simulation();
  sim.run(1);
  sim.replica(5).crash();
  const missed = [];
  for (let tag = 1; tag <= behind + 1; tag++) {
    missed.push(sim.request({ tag }));
    see(sim, OTHERS, missed.at(-1)!);
    sim.run(1);
    if (tag <= behind) checkpoint(sim, OTHERS);
  }
  // No turn may prompt it either.
  sim.drop({ type: 'Ask' });
  sim.run(10);
  sim.replica(5).start();
  sim.settle(40);
  expect(idsOf(...missed).every((id) => sim.replica(5).applied.has(id))).toBe(true);
});

test('all are killed right after a reply: the write is there', () => {
  const sim = withZ();
  const write = sim.client().submit(append('kept'));
  sim.runUntil(() => write.status === 'ok');
  for (const replica of sim.correct) replica.crash();
  for (const replica of sim.correct) replica.start();
  expect(read(sim)).toBe('kept');
});

test('R12: every message of a recovery is lost once, and it still finishes in view 1', () => {
  const sim = withZ();
  const y = sim.request({ coordinator: 1 });
  const x = sim.request({ above: y, coordinator: 1 });
  split(sim, y, x);
  recover(sim, y, [1, 2, 3, 4], NONE);
  const seen = new Set<string>();
  sim.drop({ type: ['ViewChange', 'Ask'] });
  sim.drop({
    instance: y,
    where: ({ subject }, to) => !seen.has(`${subject} ${to}`) && !!seen.add(`${subject} ${to}`),
  });
  sim.runUntil(() => sim.correct.every((replica) => replica.commitOf(y)));
  expect(sim.replica(5).commitOf(y)?.view).toBe(1);
  finish(sim);
});
