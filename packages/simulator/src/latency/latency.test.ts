import { tagOf } from '@fastbft/wire';
import { TACTIC_NAMES, corrupt } from '../adversary/adversary';
import type { Behaviour } from '../adversary/adversary';
import { Random } from '../random';
import type { Submission } from '../simulated-client';
import { Simulation } from '../simulation';
import type { SimulationOptions } from '../world';
import { countMessageDelays } from './message-delays';
import { measureRaces } from './races';
import { measureRegions, oneWayMs } from './regions';

/** The time from `submit` until the last correct replica has executed the operation. */
function deltasToExecute({ correct, cluster }: Simulation, { id, startMs }: Submission): number {
  const times = correct.map(
    (replica) => replica.eventsOf('executed').find((event) => event.id === id)?.atMs ?? Infinity,
  );
  return (Math.max(...times) - startMs) / cluster.deltaMs;
}

/** After GST: each message takes Δ, or with `jitter` any time up to Δ. */
function synchronous(options: SimulationOptions, behaviour: Behaviour, jitter: boolean) {
  const random = new Random(options.seed ?? 0);
  const sim = new Simulation({ ...options, delayDeltas: 1 });
  const { deltaMs } = sim.cluster;
  if (jitter) sim.world.network.weather = () => [random.pick([1, deltaMs / 2, deltaMs])];
  for (const id of options.byzantine ?? []) corrupt(sim, id, behaviour, random.fork());
  sim.client();
  sim.run(4);
  return sim;
}

/** One operation each Δ. A key comes round again once all have executed its last operation. */
function conflictFreeStream(sim: Simulation, count: number): Submission[] {
  const submissions = Array.from({ length: count }, (_, at) => {
    const key = `own${at % 3}`;
    const submission = sim
      .client()
      .submit(at % 4 ? { op: 'put', key, value: at } : { op: 'get', key });
    sim.run(1);
    return submission;
  });
  sim.run(2);
  return submissions;
}

const slowOnes = (sim: Simulation, submissions: Submission[]) =>
  submissions.map((one) => deltasToExecute(sim, one)).filter((deltas) => deltas > 2);

describe('every correct replica executes a conflict-free command within 2Δ', () => {
  const six = { byzantine: [0] };
  test.each<[string, SimulationOptions, Behaviour, boolean]>([
    ['one of 6 silent', six, 'silent', false],
    ['one of 6 silent, and uneven delays', six, 'silent', true],
    ['one of 6 as twins', six, 'twins', true],
    ['one of 6 lying in its fast votes', six, ['falseFastVotes', 'floodViews'], false],
    ['one of 6 lying about epochs', six, ['falseTurns', 'falseCheckpoints', 'omit'], true],
    ['one of 6 telling every lie', six, TACTIC_NAMES, true],
    ['one of 8 lying, under 7f+1', { ...six, protocol: '7f+1' }, ['falseFastVotes'], true],
    ['two of 11 lying', { replicas: 11, byzantine: [0, 5] }, ['falseFastVotes'], true],
  ])('across epoch boundaries, with %s', (_, options, behaviour, jitter) => {
    const sim = synchronous(options, behaviour, jitter);
    for (const at of [2, 18]) sim.after(at, () => sim.correct.forEach((one) => one.wantTurn()));
    const submissions = conflictFreeStream(sim, 30);
    expect(slowOnes(sim, submissions)).toEqual([]);
    expect(new Set(submissions.map(({ id }) => tagOf(id!))).size).toBeGreaterThanOrEqual(3);
  });

  test.each<Behaviour>(['silent', 'twins'])(
    'while another key is stuck, Z being %s',
    (behaviour) => {
      const sim = synchronous(six, behaviour, false);
      const [x, y] = [sim.request(), sim.request()];
      sim.drop({ type: 'Propose', instance: [x, y] });
      sim.deliver(x, [1, 2]);
      sim.deliver(y, [1, 2, 3, 4, 5]);
      sim.deliver(x, [3, 4, 5]);
      expect(slowOnes(sim, conflictFreeStream(sim, 30))).toEqual([]);
      expect([sim.decided(x), sim.decided(y)]).toEqual([undefined, undefined]);
      sim.heal();
      sim.settle();
    },
  );

  test('but not if its client has yet to hear of a tag in which its key has been written', () => {
    const sim = synchronous(six, 'silent', false);
    sim.hold({ type: 'Announce', to: 'alice', where: ({ body }) => body.open > 1 });
    sim.correct.forEach((replica) => replica.wantTurn());
    sim.run(1);
    sim.deliver(sim.request({ tag: 2 }));
    sim.run(1);
    const late = sim.client().submit({ op: 'get', key: 'k' });
    sim.run(0);
    sim.heal();
    sim.settle();
    expect(sim.replica(1).eventsOf('refused')[0]).toMatchObject({ reason: 'overtaken' });
    expect(deltasToExecute(sim, late)).toBe(4);
  });
});

test('under an endless stream on one key, with a silent replica, no command waits for long', () => {
  const random = new Random(1);
  const sim = synchronous(
    { byzantine: [0], onRefuted: 'union', epochCommands: 64 },
    'silent',
    false,
  );
  // Requests overtake each other, so that votes split and the commands form long cycles.
  sim.world.network.weather = ({ type }) => [
    sim.cluster.deltaMs * (type === 'Request' ? random.next() : 0.25),
  ];
  const clients = ['alice', 'bob', 'carol', 'dave'].map((name) => sim.client(name));
  const stream = Array.from({ length: 200 }, (_, at) => {
    sim.run(0.4);
    return clients[at % 4]!.submit({ op: 'append', key: 'hot', value: `${at},` });
  });

  // The stream has not paused, and a cycle as long as the stream would have let nothing execute.
  const BOUND_DELTAS = 40;
  const due = stream.slice(0, -BOUND_DELTAS / 0.4);
  expect(Math.max(...due.map((one) => deltasToExecute(sim, one)))).toBeLessThan(BOUND_DELTAS);
  const commits = sim.replica(1).eventsOf('committed');
  expect(commits.filter(({ view }) => view > 0).length).toBeGreaterThan(commits.length / 4);
  sim.settle();
  const read = sim.client().submit({ op: 'get', key: 'hot' });
  sim.settle();
  expect((read.output as string).split(',')).toHaveLength(stream.length + 1);
});

test('validation costs 5f+1 two message delays that 7f+1 does without', () => {
  const [five, seven] = [countMessageDelays('5f+1', 24), countMessageDelays('7f+1', 24)];
  expect([five.fast?.most, five.union?.least, five.candidate?.least]).toEqual([2, 5, 7]);
  expect([seven.fast?.most, seven.union?.least, seven.candidate?.least]).toEqual([2, 5, 5]);
  expect([seven.waited, seven.refuted]).toEqual([null, null]);
});

test('across regions a result takes three one-way delays at most, and longer on a shared key', () => {
  const own = measureRegions('5f+1', 'own', 4).Virginia;
  expect(own.most).toBeLessThanOrEqual(3 * oneWayMs('Tokyo', 'SaoPaulo'));
  expect(own.least).toBeGreaterThanOrEqual(2 * oneWayMs('Virginia', 'Dublin'));
  expect(measureRegions('5f+1', 'shared', 4).Virginia.median).toBeGreaterThan(own.median);
});

test('a refuted command has its result sooner as a union than as a noop', () => {
  const [union, noop] = [measureRaces('union', 60).refuted, measureRaces('noop', 60).refuted];
  expect(union.median).toBeLessThan(noop.median);
});
