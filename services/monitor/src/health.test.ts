import { replicaStatusSchema } from '@fastbft/replica';
import { HealthBoard } from './health';

const zeros = (shape: object) => Object.fromEntries(Object.keys(shape).map((name) => [name, 0]));
const BLANK = {
  ...zeros(replicaStatusSchema.shape),
  counters: zeros(replicaStatusSchema.shape.counters.shape),
  ...{ muted: false, silent: [], differences: [], checkpoint: null, dropped: {} },
  diverged: undefined,
  standing: 'member',
  ...{ halting: [], diskTrouble: null, clocks: [], clockTrouble: null },
};

function watching() {
  const board = new HealthBoard({ replicaIds: [0, 1, 2, 3, 4, 5], f: 1 });
  let second = 0;
  /** A second in which each replica executes 100 operations. A null is silent. */
  const round = (changes: Record<number, object | null> = {}) => {
    second++;
    const usual = {
      ...BLANK,
      uptimeMs: 1000 * second,
      operations: 100 * second,
      stable: 10 + second,
    };
    const answers = [0, 1, 2, 3, 4, 5]
      .filter((replica) => changes[replica] !== null)
      .map((replica) => ({ replica, answer: { ...usual, ...changes[replica] } }));
    board.record(1000 * second, answers, [3, 1, 9]);
    return board.replicas.map(({ health }) => health);
  };
  return { board, round };
}

test('one liar moves neither the throughput nor the lag of the others', () => {
  const { board, round } = watching();
  round();
  expect(new Set(round({ 0: { operations: 1e12, stable: 1e6 } }))).toEqual(new Set(['healthy']));
  expect(board.samples).toMatchObject([
    { operationsPerSecond: null },
    { operationsPerSecond: 100, medianMs: 3, slowestMs: 9 },
  ]);
});

test('each kind of ill health is named, and clears when it is over', () => {
  const { round } = watching();
  round();
  const ill = {
    0: null,
    1: { stable: 9 },
    2: { muted: true },
    3: { divergences: 1, stable: 11 },
    4: { open: 'junk' },
  };
  expect(round(ill).join()).toBe('healthy,behind,rejoining,diverged,healthy,healthy');
  expect(round(ill).join()).toBe('down,behind,rejoining,diverged,down,healthy');
  expect(new Set(round({ 3: { divergences: 1 } }))).toEqual(new Set(['healthy']));
});

test('a restart gives no rate, and the history is bounded', () => {
  const { board, round } = watching();
  for (let second = 0; second < 400; second++) round();
  round({ 0: { uptimeMs: 5 } });
  expect(board.replicas.map(({ figures }) => figures!.cpuShare)).toEqual([null, 0, 0, 0, 0, 0]);
  expect(board.samples).toHaveLength(300);
});

test('replicas that diverged before anybody looked are not healthy, until they say otherwise', () => {
  const { round } = watching();
  const all = (status: object) => Object.fromEntries([0, 1, 2, 3, 4, 5].map((id) => [id, status]));
  const stuck = all({ divergences: 1, diverged: true, stable: 3 });
  expect(new Set([...round(stuck), ...round(stuck)])).toEqual(new Set(['diverged']));
  expect(new Set(round(all({ divergences: 1, diverged: false })))).toEqual(new Set(['healthy']));
  // A replica of the first release gives only the count.
  expect(watching().round({ 2: { divergences: 1 } })[2]).toBe('diverged');
});

test('a replica that answers the monitor but hears no quorum is not healthy', () => {
  expect(
    watching()
      .round({ 0: { silent: [1, 2] }, 1: { silent: [2] } })
      .slice(0, 2),
  ).toEqual(['cut off', 'healthy']);
});

test('a replica that has said that its disk is slow is not down at its first missed answers', () => {
  const { round } = watching();
  round({ 2: { diskTrouble: 'its disk took 3.0 s to sync' } });
  const healths = Array.from({ length: 10 }, () => round({ 2: null })[2]);
  expect(healths).toEqual([...Array(9).fill('slow disk'), 'down']);
});

test('after a handover the new members are shown, and those who left move no figure', () => {
  const { board, round } = watching();
  round({ 0: { stable: 99 }, 1: { stable: 99 } });
  board.follow({ replicaIds: [2, 3, 4, 5, 8, 9], f: 1 });
  round({ 5: { behind: 1 } });
  round({ 5: { behind: 1 } });
  expect(board.replicas.map(({ id, health }) => `${id} ${health}`).join()).toBe(
    '2 healthy,3 healthy,4 healthy,5 behind,8 down,9 down',
  );
});

test('a replica says that its clock is wrong, and one of the first release says nothing', () => {
  const released = { clocks: undefined, clockAheadMs: undefined, clockTrouble: undefined };
  const healths = watching().round({ 0: { clockTrouble: 'its clock is off' }, 1: released });
  expect(healths.slice(0, 2)).toEqual(['wrong clock', 'healthy']);
});

test('direct reads are summed and ordered ones are not, and the first release gives neither', () => {
  const { board, round } = watching();
  const all = (of) => Object.fromEntries([0, 1, 2, 3, 4, 5].map((id) => [id, of(id)]));
  const released = { directReads: undefined, orderedReads: undefined };
  round();
  round(all((id) => (id < 4 ? released : { directReads: 10 * id, orderedReads: 10 })));
  round(all(() => released));
  expect(board.samples).toMatchObject([
    { directReadsPerSecond: null, orderedReadsPerSecond: null },
    { directReadsPerSecond: 90, orderedReadsPerSecond: 10 },
    { directReadsPerSecond: null, orderedReadsPerSecond: null },
  ]);
});
