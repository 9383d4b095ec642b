import { defineMachine, kv, runCommand } from '@fastbft/machine';
import { isCloseId, tagOf } from '@fastbft/wire';
import { z } from 'zod';
import { plainModel } from '../linearizability/plain-model';
import { mixedMachine } from '../scenario/mixed-machine';
import { Simulation } from '../simulation';
import {
  FIRST_SIX,
  NEXT_SIX,
  REPLACE_ALL,
  answered,
  decide,
  prepared,
  untilGeneration,
} from './handover';
import { GET, READER, answering, ask, askOnly, commandsBy, cutOff, declining } from './reading';
import { handmadeReads, keepInDoubt, readsBy, withClients, withEcho, write } from './reading';
import { Z, checkpoint, finish, see, stableEpoch, turn } from './script';
import { useWorkers } from './workers';

const LIST = { op: 'list', prefix: 'p/' };
const put = (key, value = 'new') => ({ op: 'put', key, value });
const txn = (...then) => ({ op: 'txn', then });
const getAll = (...keys) => txn(...keys.map((key) => ({ op: 'get', key })));

/** The checkers judge whatever the read has been told by the time the faults end. */
function outcome(sim, read) {
  sim.run(1);
  sim.heal();
  return answered(sim, read).output;
}

test('F1: the one replica that missed a write, and Z, are too few', () => {
  const sim = withEcho(5);
  cutOff(sim, [5]);
  write(sim);
  expect(outcome(sim, askOnly(sim, [Z, 5]))).toBe('new');
  expect(answering(sim)).toEqual([5]);
});

describe('F2: replicas that have only voted for', () => {
  const DOUBTERS = [3, 4, 5];

  test.each([
    ['a write wait with a read', put('p/b'), { op: 'get', key: 'p/b' }, 'new'],
    ['an add wait with a read', { op: 'add', key: 'n', amount: 1 }, { op: 'get', key: 'n' }, 1],
    [
      'an insert wait with a list',
      { op: 'insert', prefix: 'p/', value: 'new' },
      LIST,
      [expect.anything(), expect.anything()],
    ],
    [
      'an owner wait with a read',
      { op: 'rework', prefix: 'p/', value: 'new' },
      { op: 'get', key: 'p/a' },
      null,
    ],
  ])('%s', (_, change, operation, result) => {
    const sim = withClients(new Simulation({ machine: mixedMachine, model: plainModel }));
    write(sim, put('p/a', 'old'));
    keepInDoubt(sim, DOUBTERS);
    write(sim, change);
    expect(outcome(sim, askOnly(sim, DOUBTERS, operation))).toEqual(result);
    expect(answering(sim)).toEqual(DOUBTERS);
    expect(commandsBy(sim)).toEqual([]);
  });

  test('a write still wait after a restart', () => {
    const sim = withClients(new Simulation());
    keepInDoubt(sim, DOUBTERS);
    write(sim);
    for (const id of DOUBTERS) sim.replica(id).restart();
    expect(outcome(sim, askOnly(sim, DOUBTERS))).toBe('new');
    expect(answering(sim)).toEqual(DOUBTERS);
  });

  test("the reader's revocation wait, and then refuse it", () => {
    const sim = withClients(new Simulation());
    keepInDoubt(sim, DOUBTERS);
    answered(sim, sim.client('admin', 'admin').revoke(READER));
    const read = askOnly(sim, DOUBTERS);
    outcome(sim, read);
    expect(read).toMatchObject({ status: 'FAILED', error: { reason: 'revoked' } });
    expect(commandsBy(sim)).toEqual([]);
  });
});

/** Each of two reads reaches half of the replicas. Then each half runs another of two writes. */
function crossTwoWrites(sim, meanwhile) {
  const [left, right] = [FIRST_SIX.slice(0, 3), FIRST_SIX.slice(3)];
  const reads = [
    askOnly(sim, left, getAll('a', 'b', 'c'), READER),
    askOnly(sim, right, getAll('a', 'b', 'c'), 'alice'),
  ];
  sim.run(0.2);
  const [x, y] = ['a', 'b'].map((key) => sim.request({ writes: [key] }));
  sim.hold({ instance: x, to: right });
  sim.hold({ instance: y, to: left });
  see(sim, FIRST_SIX, x, y);
  sim.run(0.2);
  expect(sim.replicas.map(({ executed }) => executed)).toEqual(
    FIRST_SIX.map((id) => [(left.includes(id) ? x : y).id]),
  );
  meanwhile?.();
  sim.run(1);
  expect([answering(sim), answering(sim, 'alice')]).toEqual([[], []]);
  finish(sim);
  expect(reads.map(({ output }) => output.results.includes(null))).toEqual([
    !meanwhile,
    !meanwhile,
  ]);
}

test('F3: a read that waits also waits for the writes that come meanwhile', () => {
  const sim = withClients(new Simulation());
  const w = sim.request({ writes: ['c'] });
  const pause = sim.hold({ instance: w });
  sim.deliver(w);
  crossTwoWrites(sim, () => pause.lift());
});

test('Q2: a read that is overtaken while it queues for a worker gets no answer', () => {
  const sim = new Simulation();
  useWorkers(sim, ({ client }, state) => ({ deltas: client === 'busy' ? 1 : 0, state }));
  withClients(sim);
  const occupy = handmadeReads(sim, 'busy', [GET]);
  for (let count = 0; count < 16; count++) occupy(FIRST_SIX);
  crossTwoWrites(sim);
  expect(declining(sim)).toEqual([0, 1, 2]);
});

describe('F4: replicas that have each missed one of two adds do not agree', () => {
  const COUNTER = { op: 'get', key: 'p/n' };

  test.each([
    ['on the counter', COUNTER, 2, false],
    ['on a list of it', LIST, [['p/n', 2]], false],
    ['once the next tag is open', COUNTER, 2, true],
  ])('%s', (_, operation, result, turns) => {
    const sim = withEcho(1);
    for (const misser of [1, 2]) {
      const x = sim.request({ operations: [{ op: 'add', key: 'p/n', amount: 1 }] });
      sim.drop({ instance: x, to: misser });
      see(
        sim,
        FIRST_SIX.filter((id) => id !== misser),
        x,
      );
      sim.run(0.2);
    }
    if (turns) {
      turn(sim);
      sim.run(0.2);
    }
    expect(outcome(sim, askOnly(sim, [Z, 1, 2], operation))).toEqual(result);
    expect(readsBy(sim).map(tagOf)).toEqual([turns ? 2 : 1]);
    const [one, two] = [1, 2].map((from) => sim.sent({ type: 'ReadReply', from })[0].body);
    expect(one.answers[0][2]).toEqual(two.answers[0][2]);
  });
});

describe('F5: a replica of the quorum of a write declines', () => {
  /** Replica 5 misses the write, and replica 4 forgets it. */
  function forget(sim, loss) {
    cutOff(sim, [5]);
    write(sim);
    sim.drop({ to: 4, where: ({ type, instance }) => instance !== null && type !== 'Read' });
    loss(sim.replica(4));
    sim.replica(4).start();
    sim.run(0.5);
    expect(outcome(sim, askOnly(sim, [Z, 4, 5]))).toBe('new');
    expect([answering(sim), declining(sim)]).toEqual([[5], [4]]);
  }

  test('when it has lost its disk', () => forget(withEcho(5), (replica) => replica.wipe()));

  test('when its state is too old to replay its log on', () => {
    const sim = withEcho(5);
    write(sim, put('other'));
    checkpoint(sim);
    // The write has tag 3, and the read tag 2, which a replica with no checkpoint may answer.
    sim.deliver(sim.sent({ type: 'Hello', from: READER })[0]);
    sim.run(0.2);
    sim.drop({ type: 'Announce', to: READER });
    sim.hold({ type: 'Checkpoint' });
    turn(sim);
    sim.run(0.2);
    forget(sim, (replica) => {
      cutOff(sim, [4]);
      replica.crash();
      replica.disk.loseState();
    });
  });
});

test('F6: answers to an earlier read are of no use to the broker', () => {
  const sim = withClients(new Simulation());
  expect(answered(sim, ask(sim)).output).toBeNull();
  write(sim);
  const old = sim.sent({ type: 'ReadReply' });
  const read = askOnly(sim, []);
  sim.run(0.1);
  for (const reply of old) sim.deliver(reply);
  expect(outcome(sim, read)).toBe('new');
  expect(old).toHaveLength(6);
});

describe('F7: a worker that is overtaken by a write gets no', () => {
  /** It keeps the pages or the values that it fetches at once, and fetches the others a Δ later. */
  const keeping = (sim, kept) => (command, state) => {
    const fetched = new Map();
    const fetch = (what) => {
      const name = JSON.stringify(what);
      if (!fetched.has(name)) fetched.set(name, state[kept](what));
      return fetched.get(name);
    };
    const view = { ...state, [kept]: fetch };
    runCommand(kv, command, view, sim.cluster);
    return { deltas: 1, state: view };
  };

  test.each([
    ['page', 'read', { op: 'delete', key: 'p/b' }, [['p/a', 'new']]],
    [
      'value',
      'scan',
      put('p/c'),
      [
        ['p/a', 'new'],
        ['p/b', 'old'],
        ['p/c', 'new'],
      ],
    ],
  ])('further %s', (_, kept, step, result) => {
    const sim = new Simulation();
    useWorkers(sim, keeping(sim, kept));
    write(withClients(sim), txn(put('p/a', 'old'), put('p/b', 'old')));
    const read = ask(sim, LIST);
    sim.run(0.2);
    write(sim, txn(put('p/a'), step));
    expect(outcome(sim, read)).toEqual(result);
    expect(declining(sim)).toEqual(FIRST_SIX);

    expect(answered(sim, ask(sim, LIST, 'alice')).output).toEqual(result);
    expect(answering(sim, 'alice')).toEqual(FIRST_SIX);
  });
});

test('Q2: a replica whose checkpoint is e-2 or e-1 answers, and no other', () => {
  const sim = new Simulation();
  checkpoint(sim);
  const answers = [1, 2, 3, 4].map((tag) => {
    handmadeReads(sim, `tag-${tag}`, [GET], { tag })([1]);
    sim.run(0);
    return [answering(sim, `tag-${tag}`), declining(sim, `tag-${tag}`)];
  });
  const [yes, no] = [
    [[1], []],
    [[], [1]],
  ];
  expect(answers).toEqual([no, yes, yes, no]);
});

test('Q2: a read sees a write of the newer live tag', () => {
  const sim = withClients(new Simulation());
  sim.hold({ type: 'Checkpoint' });
  turn(sim);
  sim.run(0.2);
  expect(tagOf(write(sim).id)).toBe(2);
  expect(answered(sim, ask(sim)).output).toBe('new');
  expect(commandsBy(sim)).toEqual([]);
});

test.each([
  [-1001, []],
  [-1000, [1]],
  [1000, [1]],
  [1001, []],
])('a read whose time is %i ms off is answered by %j', (offMs, replicas) => {
  const machine = defineMachine({
    name: 'clock',
    version: 1,
    operation: z.literal('now'),
    keys: () => ({ reads: ['k'], time: true }),
    apply: (_operation, _state, { now }) => now,
  });
  const sim = new Simulation({ machine, clockToleranceMs: 1000 });
  handmadeReads(sim, READER, ['now'], { time: sim.world.clocks.nowMs + offMs })([1]);
  sim.run(0);
  expect(answering(sim)).toEqual(replicas);
  expect(sim.sent({ type: 'ReadReply' })).toHaveLength(1);
});

test.each([false, true])(
  'D11: replicas that missed the end of their generation decline (after a restart: %s)',
  (restarts) => {
    const behind = [1, 2];
    const sim = withEcho(1);
    sim.drop({ to: [READER, ...behind], type: 'Handover' });
    const t = decide(sim, prepared(sim, REPLACE_ALL));
    sim.drop({ to: behind, type: 'Stable', where: (_, to) => stableEpoch(sim, to) >= t });
    sim.drop({ to: behind, type: 'Checkpoint', where: ({ body }) => body.epoch > t });
    // Replica 1 signs the final checkpoint. Replica 2 never learns that tag t+1 has closed.
    sim.drop({
      to: 2,
      type: ['Vote', 'Commit'],
      where: ({ instance }) => isCloseId(instance) && tagOf(instance) > t,
    });
    untilGeneration(sim, 1, NEXT_SIX);
    write(sim);
    if (restarts) for (const id of behind) sim.replica(id).restart();

    // The broker replays the old generation's announcements, so that it seems alive.
    for (const from of FIRST_SIX) {
      const isOld = ({ cluster }) => cluster !== sim.cluster;
      sim.deliver(sim.sent({ type: 'Announce', from, to: READER, where: isOld }).at(-1), READER);
    }
    const read = askOnly(sim, [Z, ...behind]);
    sim.run(1);
    expect(declining(sim)).toEqual(behind);
    expect(outcome(sim, read)).toBe('new');
  },
);

describe("one client's order on a key", () => {
  test.each([0, 0.05])('a read follows a write that was submitted %d Δ before', (deltas) => {
    const sim = withClients(new Simulation());
    sim.hold({ type: 'Request' });
    sim.client(READER).submit(put('k'));
    if (deltas > 0) sim.run(deltas);
    expect(outcome(sim, ask(sim))).toBe('new');
  });

  test('a write follows a read that has to go as a command', () => {
    const sim = withClients(new Simulation());
    const read = askOnly(sim, []);
    const later = sim.client(READER).submit(put('k'));
    answered(sim, later);
    expect(answered(sim, read).output).toBeNull();
    expect(readsBy(sim)).toHaveLength(1);
  });
});

test('Q2: a key that a tag has made is there while its checkpoint is being stored', () => {
  const sim = new Simulation();
  const reader = sim.client(READER);
  const get = () => answered(sim, reader.submit(GET, { direct: true }));
  // The replicas now remember that the stored state lacks the key.
  expect(answered(sim, reader.submit(GET)).output).toBe(null);
  write(sim);
  for (const { disk } of sim.correct) disk.writeDelayMs = () => 10 * sim.cluster.deltaMs;
  turn(sim);
  sim.run(5);
  expect(sim.sent({ type: 'Checkpoint' }).length).toBeGreaterThanOrEqual(5);
  expect(sim.correct.flatMap((replica) => replica.eventsOf('checkpoint'))).toEqual([]);
  expect(get()).toMatchObject({ output: 'new', direct: true });
});
