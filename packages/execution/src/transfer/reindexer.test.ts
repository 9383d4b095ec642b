import { defineMachine, machineIdentityOf } from '@fastbft/machine';
import { Simulation, readerOf } from '@fastbft/simulator';
import type { SimulatedReplica } from '@fastbft/simulator';
import { z } from 'zod';
import { change, decide } from '../../../simulator/src/schedules/handover';
import { untilGeneration, untilReady } from '../../../simulator/src/schedules/handover';
import { Snapshot, orderFault } from '../state';
import { KeyOrder } from '../state/key-order';
import { ORDER_PREFIX, orderWrite } from '../state/order-records';
import { CatchUp } from './catch-up';
import { REINDEX_TIMER, Reindexer } from './reindexer';

/** A few hundred such keys fill a batch of the rebuild. */
const keyOf = (n: number) => `${'ab'[n % 2]}/${String(n).padStart(5, '0')}`.padEnd(1000, '-');
const range = (from: number, count: number) => Array.from({ length: count }, (_, at) => from + at);

const shelves = (version: number, listable?: string[]) =>
  defineMachine({
    name: 'shelves',
    version,
    accepts: range(1, version - 1),
    ...(listable && { listable }),
    operation: z.strictObject({
      op: z.enum(['put', 'delete', 'first', 'note']),
      numbers: z.array(z.number()),
    }),
    keys({ op, numbers }) {
      if (op === 'first') return { lists: ['a/'], writes: ['first'] };
      return { writes: op === 'note' ? ['note'] : numbers.map(keyOf) };
    },
    apply({ op, numbers }, state) {
      if (op === 'note') return state.put('note', numbers);
      if (op === 'first') {
        const first = state.list('a/', { limit: 3 }).map(([, n]) => n);
        state.put('first', first);
        return first;
      }
      for (const n of numbers)
        void (op === 'put' ? state.put(keyOf(n), n) : state.delete(keyOf(n)));
    },
  });

const snapshotOf = (sim: Simulation, { disk }: SimulatedReplica) =>
  Snapshot.load(disk.reader, sim.cluster);
const recordsOf = ({ disk }: SimulatedReplica) => disk.reader.keys(ORDER_PREFIX, Infinity);

function write(sim: Simulation, op: string, from: number, count: number) {
  for (let at = from; at < from + count; at += 50) {
    sim.client().submit({ op, numbers: range(at, Math.min(50, from + count - at)) });
  }
  sim.runUntil(() => sim.client().pending === 0);
}

function turn(sim: Simulation, times = 1) {
  const first = sim.members.find(({ running }) => running)!;
  for (let n = 0; n < times; n++) {
    const tag = first.openTag;
    for (const replica of sim.members) replica.wantTurn();
    sim.runUntil(() => first.applied.checkpointed >= tag);
    sim.run(2);
  }
}

function started(keys: number, options = {}) {
  const machine = shelves(1, ['a/', 'b/']);
  const sim = new Simulation({ machine, ...options }, (one) => void (one.correct || one.start()));
  write(sim, 'put', 0, keys);
  turn(sim, 2);
  return sim;
}

/** The replica comes to hold the state of the first member, with a whole index that matches it. */
function expectIndexed(sim: Simulation, replica: SimulatedReplica) {
  for (let deltas = 0; deltas < 300; deltas++, sim.run(1)) {
    const { stateHash, order } = snapshotOf(sim, replica);
    if (stateHash === snapshotOf(sim, sim.members[0]!).stateHash && !order.isRebuilding) break;
  }
  const snapshot = snapshotOf(sim, replica);
  expect(snapshot.stateHash).toBe(snapshotOf(sim, sim.members[0]!).stateHash);
  expect(orderFault(snapshot)).toBeUndefined();
}

/** Calls back after each batch that lands on the replica's disk. Returns a count of index writes. */
function watch({ disk }: SimulatedReplica, onBatch = () => {}) {
  const seen = { records: 0 };
  const apply = disk.apply.bind(disk);
  disk.apply = (writes) => {
    apply(writes);
    seen.records += writes.filter(([key]) => key.startsWith(ORDER_PREFIX)).length;
    onBatch();
  };
  return seen;
}

/** Each slice of every rebuild takes this long. */
function slowRebuilds(sim: Simulation, deltas: number) {
  const { step } = Reindexer.prototype;
  let waits = 0;
  return jest.spyOn(Reindexer.prototype, 'step').mockImplementation(function (this) {
    if (++waits % deltas === 0) step.call(this);
    else this.out.setTimer(REINDEX_TIMER, sim.cluster.deltaMs);
  });
}
afterEach(() => jest.restoreAllMocks());

function loseIndex(replica: SimulatedReplica) {
  replica.crash();
  replica.disk.state.delete('order');
}

test('a replica that fell a little behind writes only the keys that came and went', () => {
  const sim = started(300);
  const late = sim.replica(5);
  late.crash();
  write(sim, 'delete', 10, 7);
  write(sim, 'put', 295, 10);
  turn(sim, 3);
  const seen = watch(late);
  late.start();
  expectIndexed(sim, late);
  expect(late.eventsOf('transfer').at(-1)!.stage).toBe('finished');
  expect(seen.records).toBe(7 + 5);
});

test('a checkpoint of its own, while it compares the two tries, makes it compare them again', () => {
  const sim = started(20);
  const late = sim.replica(5);
  const base = late.applied.checkpointed;
  sim.hold({ to: 5 });
  write(sim, 'put', 20, 1);
  turn(sim);
  const between = sim.replica(0).applied.checkpointed;
  const lostFromMs = sim.world.scheduler.nowMs;
  sim.drop({ to: 5, where: ({ sentAtMs }) => sentAtMs >= lostFromMs });
  write(sim, 'delete', 20, 1);
  turn(sim, 3);

  // The comparison has its answer, and goes on until the replica has installed a checkpoint.
  const { changesTo } = KeyOrder.prototype;
  const compared = jest
    .spyOn(KeyOrder.prototype, 'changesTo')
    .mockImplementation(function* (this, hash) {
      const changes = yield* changesTo.call(this, hash);
      while (late.applied.checkpointed < between) yield;
      return changes;
    });
  const { step } = CatchUp.prototype;
  jest.spyOn(CatchUp.prototype, 'step').mockImplementation(function (this, ...given) {
    return Math.max(1, step.apply(this, given));
  });
  sim.allow({ type: ['Stable', 'Parts'], where: ({ sentAtMs }) => sentAtMs >= lostFromMs });
  sim.runUntil(() => compared.mock.calls.length > 0);
  expect(late.applied.checkpointed).toBe(base);
  sim.release({ to: 5 });
  sim.runUntil(() => late.eventsOf('transfer').some(({ stage }) => stage === 'finished'));
  expect(compared).toHaveBeenCalledTimes(2);
  expectIndexed(sim, late);
});

test('whichever batch of a rebuild, a transfer or a checkpoint is the last, the index comes right', () => {
  const sim = started(900);
  const late = sim.replica(5);
  loseIndex(late);
  write(sim, 'delete', 0, 100);
  write(sim, 'put', 900, 100);
  turn(sim, 3);

  const found = new Set<string>();
  watch(late, () => {
    const copy = new Map(late.disk.state);
    const { order, epoch } = Snapshot.load(readerOf(copy), sim.cluster);
    found.add(`${epoch > 3 ? 'new' : 'old'} state, ${order.isReady ? 'whole' : 'partial'} index`);
    while (order.isRebuilding) {
      for (const [key, bytes] of order.rebuildSlice() ?? []) {
        void (bytes ? copy.set(key, bytes) : copy.delete(key));
      }
    }
    expect(orderFault(Snapshot.load(readerOf(copy), sim.cluster))).toBeUndefined();
  });
  late.disk.writeDelayMs = () => sim.cluster.deltaMs;
  const crashAgain = (times: number) => {
    late.start();
    if (times > 0)
      sim.after(1.5, () =>
        late.crashAt('during-write', () => sim.after(1, () => crashAgain(times - 1))),
      );
  };
  crashAgain(5);
  for (let round = 0; round < 6; round++) {
    write(sim, round % 2 ? 'put' : 'delete', 200 + round * 5, 20);
    turn(sim);
    sim.run(4);
  }
  expectIndexed(sim, late);
  expect([...found]).toEqual(
    expect.arrayContaining(['old state, partial index', 'new state, whole index']),
  );
});

test('a learner follows by transfers while it rebuilds, and is not ready until that has ended', () => {
  const sim = started(900);
  const proposal = sim.propose({ add: [6], remove: [5] });
  proposal.approve();
  const learner = sim.replica(6);
  expectIndexed(sim, learner);
  loseIndex(learner);
  slowRebuilds(sim, 3);
  learner.start();
  const lacks = new Set<string | null>();
  const transfers = () => learner.eventsOf('transfer').filter((e) => e.stage === 'finished').length;
  const before = transfers();
  for (let round = 0; !lacks.has(null) && round < 20; round++) {
    write(sim, 'put', 900 + round, 1);
    turn(sim);
    const { lacks: reason } = learner.vouch(proposal.identity)!;
    lacks.add(reason);
    if (reason === null) expect(orderFault(snapshotOf(sim, learner))).toBeUndefined();
  }
  expect([...lacks].slice(-2)).toEqual(['it is still indexing its listable keys', null]);
  expect(transfers()).toBeGreaterThan(before + 2);

  const seen = watch(learner);
  untilReady(sim, proposal);
  decide(sim, proposal);
  untilGeneration(sim, 1);
  expectIndexed(sim, learner);
  expect(seen.records).toBeLessThan(20);
});

test('a change of generation keeps the index, unless it changes what can be listed', () => {
  const sim = started(100);
  const seen = watch(sim.replica(0));
  change(sim, { add: [6], remove: [5] });
  for (const member of sim.members) expectIndexed(sim, member);
  expect(seen.records).toBe(0);

  for (const [version, listable, records] of [
    [2, ['a/'], 50],
    [3, undefined, 0],
    [4, [''], 100],
  ] as const) {
    const machine = shelves(version, listable && [...listable]);
    sim.world.versions.set(version, machine);
    change(sim, { machine: machineIdentityOf(machine, 2) });
    for (const member of sim.members) {
      expectIndexed(sim, member);
      expect(recordsOf(member)).toHaveLength(records);
    }
  }
});

test('while every replica rebuilds, a list waits, and other commands and checkpoints do not', () => {
  const sim = started(20);
  for (const replica of sim.replicas) {
    loseIndex(replica);
    replica.start();
  }
  const stalled = slowRebuilds(sim, Infinity);
  write(sim, 'delete', 0, 1);
  turn(sim, 2);
  const first = sim.client().submit({ op: 'first', numbers: [] });
  sim.run(3);
  const note = sim.client('bob').submit({ op: 'note', numbers: [] });
  sim.run(10);
  expect([first.status, note.status === 'pending']).toEqual(['pending', false]);
  stalled.mockRestore();
  sim.settle();
  expect(first.output).toEqual([2, 4, 6]);
  for (const replica of sim.replicas) expectIndexed(sim, replica);
});

test('a list that meets a key which the state lacks waits for a rebuild, at every replica', () => {
  const sim = started(20);
  for (const { disk } of sim.replicas) disk.state.set(...orderWrite('a/', true));
  const first = sim.client().submit({ op: 'first', numbers: [] });
  sim.settle();
  expect(first.output).toEqual([0, 2, 4]);
  for (const replica of sim.replicas) {
    expect(replica.eventsOf('damaged')).toMatchObject([{ record: orderWrite('a/', true)[0] }]);
    expectIndexed(sim, replica);
  }
});

test('a replica that strays because its index has lost a key does not keep that index', () => {
  const sim = started(20, { byzantine: [5] });
  const odd = sim.replica(5);
  odd.disk.state.delete(orderWrite(keyOf(0), false)[0]);
  sim.client().submit({ op: 'first', numbers: [] });
  sim.settle();
  turn(sim);
  expectIndexed(sim, odd);
  expect(odd.eventsOf('diagnosis')).toMatchObject([{ keys: ['first'] }]);
});
