import { dependencies } from '../handmade';
import { Simulation } from '../simulation';
import { NONE, Z, checkpoint, execute, finish, idsOf, read } from './script';
import { recover, see, turn, untilCommitted, untilStable, withZ } from './script';

const add = (sim, options = {}) =>
  sim.request({ operations: [{ op: 'add', key: 'n', amount: 1 }], ...options });
const get = (sim, options = {}) => sim.request({ reads: ['n'], ...options });

function run(sim, count, make) {
  const requests = Array.from({ length: count }, () => make(sim));
  for (const x of requests) sim.deliver(x);
  sim.run(0.5);
  return requests;
}

/** Sixteen adds, and then two reads, of which the first is what votes use as a mark. */
function marked(sim) {
  const adds = run(sim, 16, add);
  const [mark, second] = [get(sim), get(sim)];
  execute(sim, mark);
  execute(sim, second);
  return { adds, mark, second };
}

test("M1: a checkpoint has its own tag's adds, whichever ran first", () => {
  const sim = new Simulation();
  execute(sim, add(sim));
  turn(sim);
  // Replica 1 alone computes the checkpoint before it runs the next tag's add.
  const later = add(sim, { tag: 2 });
  sim.hold({ instance: later, to: 1 });
  sim.hold({ type: ['Heartbeat', 'Progress'], to: 1 });
  see(sim, [0, 2, 3, 4, 5], later);
  untilStable(sim, 1);
  finish(sim);
  checkpoint(sim);
  expect(read(sim, 'n')).toBe(2);
});

test('M1: an add of the earlier tag counts after one of the later has run', () => {
  const sim = new Simulation();
  turn(sim);
  execute(sim, add(sim, { tag: 2 }));
  execute(sim, add(sim, { tag: 1 }));
  expect(read(sim, 'n')).toBe(2);
});

test('M2: replicas that ran adds in different orders sign one history', () => {
  const sim = new Simulation();
  const adds = [add(sim), add(sim)];
  sim.hold({ instance: adds });
  for (const x of adds) sim.deliver(x);
  for (const [at, instance] of [...adds, ...adds.toReversed()].entries()) {
    sim.release({ instance, to: at < 2 ? [0, 1, 2] : [3, 4, 5] });
  }
  expect(sim.replica(0).executed).toEqual(sim.replica(5).executed.toReversed());
  sim.heal();
  checkpoint(sim);
});

test('M3: a mark stands for the runs before its own', () => {
  const sim = new Simulation();
  const { adds, mark } = marked(sim);
  const x = get(sim);
  execute(sim, x);
  expect(sim.replica(1).commitOf(x).value).toEqual(dependencies([], [], [mark]));
  expect(sim.decided(x)).toEqual(idsOf(...adds).sort());
});

test.each([
  ['itself', 1],
  ['its own run', 2],
])('M3: a mark does not stand for %s', (_, count) => {
  const sim = withZ();
  const adds = Array.from({ length: count }, () => add(sim));
  for (const each of adds) execute(sim, each);
  // Z's vote would complete a quorum, if it meant what the others' do.
  const x = get(sim);
  sim.hold({ instance: x, from: 5 });
  sim.deliver(x);
  const body = dependencies(adds.slice(1), [], adds.slice(-1));
  sim.deliver(sim.sign(Z, { type: 'FastVote', instance: x, body }));
  sim.run(0.15);
  expect(sim.replica(1).commitOf(x)).toBeUndefined();
  finish(sim);
});

test('M3: a union has the marks of its votes', () => {
  const sim = withZ();
  const { adds, mark } = marked(sim);
  const [x, y] = [get(sim, { coordinator: 1 }), add(sim)];
  sim.hold({ instance: [x, y] });
  see(sim, [1, 2], y, x);
  see(sim, [3, 4, 5], x, y);
  recover(sim, x, [1, 2, 3, 4], NONE);
  untilCommitted(sim, x);
  expect(sim.replica(1).commitOf(x).value).toEqual(dependencies([y], [], [mark]));
  expect(sim.decided(x)).toEqual(idsOf(y, ...adds).sort());
  finish(sim);
});

// With its state lost, it has the log of tag 2 and nothing of what tag 1 did.
test('M3: a replica that replays its log waits for a mark', () => {
  const sim = new Simulation();
  const { mark } = marked(sim);
  turn(sim);
  const x = get(sim, { tag: 2 });
  execute(sim, x);
  expect(sim.replica(1).commitOf(x).value).toEqual(dependencies([], [], [mark]));
  untilStable(sim, 1);
  checkpoint(sim);
  sim.run(1);
  sim.replica(1).crash();
  sim.replica(1).disk.loseState();
  sim.replica(1).start();
  finish(sim);
  const replayed = sim
    .replica(1)
    .eventsOf('committed')
    .filter((event) => event.replayed);
  expect(replayed.map(({ id }) => id)).toContain(x.id);
});
