import { defineMachine } from '@fastbft/machine';
import { Simulation } from '@fastbft/simulator';
import type { Message, SimulatedReplica } from '@fastbft/simulator';
import { digestOf } from '@fastbft/wire';
import type { Body } from '@fastbft/wire';
import { z } from 'zod';
import { Snapshot, nameOf, orderFault, recordKey, rootNames, rootParts, walkParts } from '../state';

const snapshotOf = (sim: Simulation, { disk }: SimulatedReplica) =>
  Snapshot.load(disk.reader, sim.cluster);
const isPart = (key: string) => /^(trie|history)\//.test(key);
const epochOf = (replica: SimulatedReplica) =>
  replica.eventsOf('checkpoint').at(-1)?.checkpoint.epoch ?? 0;
const fetchedBy = (replica: SimulatedReplica) =>
  replica
    .eventsOf('transfer')
    .reduce((sum, { stage, fetchedBytes }) => sum + (stage === 'finished' ? fetchedBytes : 0), 0);

function put(sim: Simulation, from: number, count: number, bytes = 20, mark = 'a') {
  for (let n = from; n < from + count; n++) {
    sim.client().submit({ op: 'put', key: `key ${n}`, value: `${n}`.padEnd(bytes, mark) });
  }
  sim.runUntil(() => sim.client().pending === 0);
}

/** Has the running replicas go through this many more checkpoints. */
function turn(sim: Simulation, times = 1) {
  const running = sim.replicas.filter((replica) => replica.running);
  for (let n = 0; n < times; n++) {
    const next = epochOf(running[0]!) + 1;
    for (const replica of running) replica.wantTurn();
    sim.runUntil(() => epochOf(running[0]!) >= next);
    sim.run(2);
  }
}

/** The replica holds its peers' state, and on its disk all of that and nothing else. */
function expectWhole(sim: Simulation, replica: SimulatedReplica) {
  sim.runUntil(
    () => epochOf(replica) === epochOf(sim.replica(0)) && !replica.disk.state.has('staged'),
  );
  const snapshot = snapshotOf(sim, replica);
  expect(snapshot.stateHash).toBe(snapshotOf(sim, sim.replica(0)).stateHash);
  const used = [...walkParts(rootParts(snapshot.target), (part) => snapshot.read(part))];
  const stored = [...replica.disk.state.keys()].filter(isPart);
  expect(stored.sort()).toEqual(used.map(([part]) => recordKey(part)).sort());
  sim.runUntil(() => !orderFault(snapshotOf(sim, replica)));
}

/** Replica 5 is stopped, and far behind a state of about 1 MB. */
function behind(options = {}) {
  const sim = new Simulation(options, (replica) => void (replica.correct || replica.start()));
  sim.replica(5).crash();
  put(sim, 0, 100, 10_000);
  put(sim, 100, 200);
  turn(sim, 3);
  return { sim, late: sim.replica(5) };
}

test('a replica that is behind fetches everything once, and later only what differs', () => {
  const { sim, late } = behind();
  late.start();
  expectWhole(sim, late);
  const first = fetchedBy(late);
  expect(first).toBeGreaterThan(1_000_000);
  expect(first).toBeLessThan(1_100_000);

  late.crash();
  put(sim, 7, 1, 10_000, 'b');
  turn(sim, 3);
  late.start();
  expectWhole(sim, late);
  expect(fetchedBy(late) - first).toBeGreaterThan(10_000);
  expect(fetchedBy(late) - first).toBeLessThan(15_000);
});

test('a transfer that is cut by a crash keeps what it had, and changes nothing until it is whole', () => {
  const { sim, late } = behind();
  late.start();
  const stagedBytes = () =>
    [...late.disk.state.values()].reduce((sum, { length }) => sum + length, 0);
  sim.runUntil(() => stagedBytes() > 300_000);
  late.crash();
  const kept = stagedBytes();
  expect(snapshotOf(sim, late).epoch).toBe(0);
  late.start();
  expectWhole(sim, late);
  expect(fetchedBy(late) + kept).toBeLessThan(1_100_000);
});

test('a transfer ends although it is slow and its sources keep moving on', () => {
  const { sim, late } = behind();
  let freeAtMs = 0;
  const { network, scheduler } = sim.world;
  // 20 KB in each Δ, shared by all that the replica receives.
  network.weather = ({ bytes }, to) => {
    if (to !== 5) return [10];
    freeAtMs = Math.max(freeAtMs, scheduler.nowMs) + (bytes.length / 20_000) * sim.cluster.deltaMs;
    return [10 + freeAtMs - scheduler.nowMs];
  };
  late.start();
  let rounds = 0;
  for (; fetchedBy(late) === 0 && rounds < 30; rounds++) {
    put(sim, rounds % 100, 1, 10_000, 'c');
    turn(sim);
    sim.run(5);
  }
  expect(rounds).toBeGreaterThan(5);
  expect(rounds).toBeLessThan(30);
  expectWhole(sim, late);
  expect(fetchedBy(late)).toBeLessThan(2_000_000);
});

describe('a source holds a checkpoint for its borrower', () => {
  const partBytesOf = ({ disk }: SimulatedReplica) =>
    [...disk.state].reduce((sum, [key, { length }]) => sum + (isPart(key) ? length : 0), 0);
  function overwriteAll(sim: Simulation, round: number) {
    put(sim, 0, 100, 2000, `<${round}>`);
    turn(sim);
  }
  function busy(options = {}) {
    const sim = new Simulation(options, (replica) => void (replica.correct || replica.start()));
    sim.replica(5).crash();
    for (const round of [-3, -2, -1]) overwriteAll(sim, round);
    const source = sim.replica(0);
    const wish = (from: number, roots = snapshotOf(sim, source).target) => {
      const body = { request: 0, names: rootNames(roots), maxBytes: 0 };
      sim.deliver(sim.sign(from, { type: 'GetParts', to: 0, body }));
      sim.run(1);
    };
    return { sim, source, wish, oneCopy: partBytesOf(source) };
  }

  test('so a transfer ends although every key is overwritten many times meanwhile', () => {
    const { sim, source, oneCopy } = busy();
    const late = sim.replica(5);
    let freeAtMs = 0;
    const { network, scheduler } = sim.world;
    // State comes at 4 KB in each Δ.
    network.weather = ({ type, bytes }, to) => {
      if (to !== 5 || type !== 'Parts') return [10];
      freeAtMs = Math.max(freeAtMs, scheduler.nowMs) + (bytes.length / 4000) * sim.cluster.deltaMs;
      return [10 + freeAtMs - scheduler.nowMs];
    };
    late.start();
    let rounds = 0;
    for (; fetchedBy(late) === 0 && rounds < 40; rounds++) {
      overwriteAll(sim, rounds);
      expect(partBytesOf(source)).toBeLessThan(2.1 * oneCopy);
    }
    expect(rounds).toBeGreaterThan(5);
    expect(rounds).toBeLessThan(40);
    sim.run(400);
    for (const replica of sim.replicas) expectWhole(sim, replica);
    expect(source.disk.state.has('held')).toBe(false);
  });

  test.each(['it stops asking', 'the source restarts'])('until %s', (end) => {
    const { sim, source, wish, oneCopy } = busy({ byzantine: [1] });
    const held = snapshotOf(sim, source);
    for (let round = 0; round < 4; round++) {
      wish(1, held.target);
      // Some parts leave the current state and come back.
      put(sim, 0, 50, 2000, `<${(round % 2) - 2}>`);
      turn(sim);
      sim.run(60);
    }
    expect(() => [...walkParts(rootParts(held.target), (part) => held.read(part))]).not.toThrow();
    put(sim, 0, 50, 2000, 'last');
    turn(sim);
    expect(partBytesOf(source)).toBeGreaterThan(1.4 * oneCopy);
    if (end === 'the source restarts') source.restart();
    sim.run(end === 'the source restarts' ? 10 : 140);
    expectWhole(sim, source);
    expect(source.disk.state.has('held')).toBe(false);
  });

  test('and one that wishes for each new checkpoint gets only one at a time', () => {
    const { sim, source, wish, oneCopy } = busy({ byzantine: [1] });
    for (let round = 0; round < 6; round++) {
      wish(1);
      overwriteAll(sim, round);
      sim.run(5);
      expect(Math.round(partBytesOf(source) / oneCopy)).toBe(2);
    }
  });
});

const LIES: Record<string, (answer: Body<'Parts'>) => Body<'Parts'> | undefined> = {
  'says nothing': () => undefined,
  'alters every part': (answer) => ({
    ...answer,
    parts: answer.parts.map(([name, bytes]) => [name, Buffer.from(bytes).fill(7, 0, 1)]),
  }),
  'answers with nothing in it': (answer) => ({ ...answer, parts: [] }),
  'claims to have moved on': (answer) => ({
    ...answer,
    parts: [],
    lacking: answer.parts.map(([name]) => name),
    epoch: 999 as never,
  }),
  'forges a later checkpoint': (answer) => ({
    ...answer,
    epoch: 999 as never,
    certificate: [Buffer.alloc(9)],
  }),
  'sends parts that nobody asked for': (answer) => ({
    ...answer,
    parts: [[`f.${digestOf('junk')}`, Buffer.from('junk')]],
  }),
};

test.each(Object.keys(LIES))('a transfer ends although a source %s', (lie) => {
  const { sim, late } = behind({ byzantine: [1] });
  let told = 0;
  sim.replica(1).tamper = (message: Message) => {
    if (!message.is('Parts')) return sim.world.network.send(message);
    told++;
    const body = LIES[lie]!(message.body);
    if (body) sim.world.network.send(sim.sign(1, { type: 'Parts', to: 5, body }));
  };
  late.start();
  expectWhole(sim, late);
  expect(told).toBeGreaterThan(0);
});

test('a wiped replica comes back, and serves reads with the others', () => {
  const { sim, late } = behind();
  late.start();
  expectWhole(sim, late);
  late.wipe();
  late.start();
  sim.run(200);
  expectWhole(sim, late);
  sim.replica(4).crash();
  const read = sim.client().submit({ op: 'get', key: 'key 150' });
  sim.settle();
  expect(read.output).toBe('150'.padEnd(20, 'a'));
});

test('altered state is found and repaired in an idle cluster, by fetching only that part', () => {
  const { sim, late } = behind();
  late.start();
  expectWhole(sim, late);
  const before = fetchedBy(late);
  const [key, bytes] = [...late.disk.state].find(([, { length }]) => length > 10_000)!;
  late.disk.state.set(key, Buffer.from(bytes).fill(1, 500, 501));
  sim.runUntil(() => fetchedBy(late) > before, 700);
  expect(late.eventsOf('damaged').map(({ record }) => record)).toEqual([key]);
  expect(fetchedBy(late) - before).toBe(bytes.length);
  sim.run(2);
  expectWhole(sim, late);
});

test('a transfer, a checkpoint or a repair is on disk by the time that it is reported', () => {
  const { sim, late } = behind();
  late.disk.writeDelayMs = () => 3 * sim.cluster.deltaMs;
  const disksAtReports = new Map<string, Map<string, Uint8Array>>();
  sim.world.listeners.push((replica, event) => {
    if (replica !== late.id) return;
    const note = (what: string) => disksAtReports.set(what, new Map(late.disk.state));
    if (event.type === 'checkpoint') note(`checkpoint ${event.checkpoint.epoch}`);
    if (event.type === 'transfer') note(`${event.stage} ${event.epoch}`);
  });
  const expectOnDisk = (what: string, epoch: number) => {
    sim.runUntil(() => disksAtReports.has(`${what} ${epoch}`));
    const state = disksAtReports.get(`${what} ${epoch}`)!;
    const snapshot = Snapshot.load({ get: (key) => state.get(key), keys: () => [] }, sim.cluster);
    expect(snapshot.epoch).toBe(epoch);
    const parts = walkParts(rootParts(snapshot.target), (part) => snapshot.read(part));
    expect(() => [...parts]).not.toThrow();
  };

  late.start();
  expectOnDisk('finished', 3);
  put(sim, 0, 1, 10_000, 'b');
  turn(sim);
  expectOnDisk('checkpoint', 4);
  expectWhole(sim, late);
  late.damageState();
  late.start();
  expectOnDisk('finished', 4);
});

test('the whole state is read quickly after a start, and slowly from then on', () => {
  const sim = new Simulation({});
  put(sim, 0, 100, 10_000);
  turn(sim, 2);
  const replica = sim.replica(5);
  const read = new Set<string>();
  const { state } = replica.disk;
  const get = state.get.bind(state);
  state.get = (key) => (read.add(key), get(key));
  const parts = [...state.keys()].filter((key) => key.startsWith('trie/'));
  const deltasToReadAll = () => {
    read.clear();
    sim.runUntil(() => parts.some((key) => read.has(key)), 1000);
    const startMs = sim.world.scheduler.nowMs;
    sim.runUntil(() => parts.every((key) => read.has(key)), 1000);
    return Math.round((sim.world.scheduler.nowMs - startMs) / sim.cluster.deltaMs);
  };
  replica.crash();
  replica.start();
  // A megabyte is four slices.
  expect([deltasToReadAll(), deltasToReadAll()]).toEqual([3, 75]);
});

test('a replica whose history is damaged says nothing until it has repaired it, and keeps its votes', () => {
  const sim = new Simulation();
  put(sim, 0, 3);
  turn(sim);
  const replica = sim.replica(5);
  replica.crash();
  const chunk = [...replica.disk.state.keys()].find((key) => key.startsWith('history/h0'))!;
  replica.disk.state.delete(chunk);
  const slow = sim.hold({ type: 'Parts' });
  const before = sim.sent({ from: 5 }).length;
  replica.start();
  put(sim, 0, 3);
  expect(
    new Set(
      sim
        .sent({ from: 5 })
        .slice(before)
        .map(({ type }) => type),
    ),
  ).toEqual(new Set(['GetParts']));
  slow.lift();
  sim.replica(4).crash();
  put(sim, 0, 3);
  expect(replica.eventsOf('damaged')).toMatchObject([{ record: chunk }]);
  expect(replica.eventsOf('rejoining')).toEqual([]);
  expectWhole(sim, replica);
});

test('a command that meets damage waits for the repair, though every replica has some', () => {
  const { sim, late } = behind();
  late.start();
  expectWhole(sim, late);
  sim.run(20);
  const values = [...late.disk.state]
    .filter(([, { length }]) => length > 10_000)
    .map(([key]) => key);
  for (const { id, disk } of sim.replicas) disk.state.delete(values[id]!);
  const reads = Array.from({ length: 100 }, (_, n) =>
    sim.client().submit({ op: 'get', key: `key ${n}` }),
  );
  sim.settle();
  expect(reads.map(({ output }) => parseInt(output as string))).toEqual([...reads.keys()]);
  for (const replica of sim.replicas) expect(replica.eventsOf('damaged')).toHaveLength(1);
});

test('a peer that asks without pause gets a bounded share', () => {
  const { sim } = behind({ byzantine: [1] });
  const snapshot = snapshotOf(sim, sim.replica(0));
  const names = [...walkParts(rootParts(snapshot.target), (part) => snapshot.read(part))].map(
    ([part]) => nameOf(part),
  );
  for (let request = 0; request < 200; request++) {
    sim.deliver(
      sim.sign(1, { type: 'GetParts', to: 0, body: { request, names, maxBytes: 2 ** 31 } }),
    );
  }
  sim.run(5);
  const answers = sim.sent({ type: 'Parts', from: 0, to: 1 });
  expect(answers.length).toBeLessThan(5);
  expect(answers.at(-1)!.body.request).toBe(199);
  for (const { bytes } of answers) expect(bytes.length).toBeLessThan(600_000);
});

test('a replica whose machine strays names the command and the key, and takes its peers’ state', () => {
  let runs = 0;
  let isOddAlone = false;
  const machine = defineMachine({
    name: 'stamps',
    version: 1,
    operation: z.string(),
    keys: (key) => ({ reads: [], writes: [key] }),
    apply: (key, state) => state.put(key, key === 'stamp' && isOddAlone ? ++runs : 0),
  });
  const sim = new Simulation({ machine, byzantine: [5] });
  const odd = sim.replica(5);
  for (let n = 0; n < 2100; n++) sim.client().submit(`key ${n}`);
  sim.settle();
  const stamp = sim.client().submit('stamp');
  sim.settle();
  isOddAlone = true;
  odd.start();
  sim.runUntil(() => runs > 0);
  isOddAlone = false;
  turn(sim);
  sim.runUntil(() => fetchedBy(odd) > 0);
  expect(odd.eventsOf('diagnosis')).toMatchObject([{ keys: ['stamp'], commands: [stamp.id] }]);
  expectWhole(sim, odd);
});
