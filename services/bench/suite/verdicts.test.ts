import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { drawChart } from './chart';
import { goalTable, judgeRow, partsOf, replaceSection } from './publish';
import { median } from './results';
import type { Run } from './results';
import { ROWS, TABLES } from './rows';
import { judgeSoak } from './soak-verdict';
import { STUDIES, goalPanels } from './studies';
import { STAGES } from './trials';

function judged(name: string, trials: Record<string, Run[]>) {
  const row = ROWS.find((each) => each.name === name)!;
  return judgeRow(row, { hardware: '', trials }).map(({ met }) => met);
}

const rates = (...each: number[]) => each.map((operationsPerSecond) => ({ operationsPerSecond }));
const timed = (p50: number, p99: number, epochTurns = 1) =>
  [{ latencyMs: { p50, p99 }, epochTurns }] as Run[];

test('a row is judged by the median run, and not met if a figure is missing or anything failed', () => {
  const etcd = { 'writes/etcd': rates(100, 100, 100) };
  expect(judged('writes', { ...etcd, writes: rates(10, 300, 301) })).toEqual([true]);
  expect(judged('writes', { ...etcd, writes: rates(9000, 299, 298) })).toEqual([false]);
  expect(judged('writes', { writes: rates(900) })).toEqual([false]);
  expect(judged('writes', { ...etcd, writes: [{ operationsPerSecond: 900, errors: 1 }] })).toEqual([
    false,
  ]);
  expect([median([3, 1, 2]), median([4, 1, 2, 3])]).toEqual([2, 2.5]);
});

test('latency is judged against the bare hops, and its tail only across an epoch turn', () => {
  const hops = timed(75, 200);
  expect(judged('wan', { hops, wan: timed(86, 112) })).toEqual([true, true]);
  expect(judged('wan', { hops, wan: timed(87, 113) })).toEqual([false, false]);
  expect(judged('wan', { hops, wan: timed(80, 90, 0) })).toEqual([true, false]);
  expect(judged('wan-hot', { hops, 'wan-hot': timed(251, 0) })).toEqual([false]);
});

test('reads are judged against ordered reads or two hops, and only set beside etcd', () => {
  const others = { 'ycsb-b/ordered': rates(100), 'ycsb-b/etcd': rates(9000) };
  expect(judged('ycsb-b', { ...others, 'ycsb-b': rates(150) })).toEqual([true, null]);
  expect(judged('ycsb-b', { ...others, 'ycsb-b': rates(149) })).toEqual([false, null]);
  expect(judged('watch', { 'two-hops': timed(50, 0), watch: timed(75, 0) })).toEqual([true]);
  expect(judged('watch', { 'two-hops': timed(50, 0), watch: timed(76, 0) })).toEqual([false]);
});

test('a row that is measured again leaves another its own baseline and processor', () => {
  const old = { writes: rates(300), clients: rates(50), 'writes/etcd': rates(100) };
  const fresh = { clients: rates(400), 'writes/etcd': rates(1000) };
  const table = goalTable(ROWS, {
    ...partsOf({ hardware: 'a slow one', trials: old }, ['writes', 'clients']),
    ...partsOf({ hardware: 'a fast one', trials: fresh }, ['clients']),
  });
  expect(table).toContain('| 300 ops/s | etcd 100 ops/s | 3× |');
  expect(table).toContain('| 400 ops/s | etcd 1,000 ops/s | 0.4× |');
  expect(table).toContain(
    '`writes`: measured on a slow one.\n\n`clients`: measured on a fast one.',
  );
  expect(table).not.toContain('`wan`');
});

test('every trial is run once and used, and every table reads only the trials that it names', () => {
  const run = STAGES.flatMap(({ trials }) => trials.map(({ name }) => name));
  const named = new Set([...ROWS, ...STUDIES].flatMap(({ trials }) => trials));
  expect(run.toSorted()).toEqual([...named].sort());
  for (const part of [...ROWS, ...STUDIES]) {
    const read = (trial: string) => (expect(part.trials).toContain(trial), 1);
    if ('checks' in part) part.checks(read);
    else
      expect(
        part.table(read) + drawChart(part.panels?.(read) ?? goalPanels(() => 1)),
      ).not.toContain('NaN');
  }
});

test('the page has a place for every table, and writing one leaves the rest alone', () => {
  const page = readFileSync(join(__dirname, '../../../docs/deciding/performance.md'), 'utf8');
  for (const name of [...Object.keys(TABLES), 'soak', ...STUDIES.map((study) => study.name)]) {
    expect(replaceSection(page, name, 'new')).toContain(
      `<!-- ${name} -->\n\nnew\n\n<!-- /${name} -->`,
    );
  }
  expect(replaceSection('a <!-- x -->old<!-- /x --> b', 'x', '$&')).toBe(
    'a <!-- x -->\n\n$&\n\n<!-- /x --> b',
  );
  expect(() => replaceSection('nothing', 'x', '')).toThrow('lacks <!-- x -->');
});

test('the soak fails on growth in any one replica, on slowing, and on a peak between the laps', () => {
  const steady = { memoryBytes: 200e6, diskBytes: 50e6, voteBytes: 300 };
  const lap = (changes = {}, operationsPerSecond = 1000) => ({
    operationsPerSecond,
    replicas: [steady, { ...steady, ...changes }],
  });
  const failed = (...laps: ReturnType<typeof lap>[]) =>
    judgeSoak([lap(), ...laps]).flatMap(({ what, met }) => (met ? [] : what));
  expect(failed(lap({ memoryBytes: 250e6 }, 850))).toEqual([]);
  expect(failed(lap({ memoryBytes: 251e6 }))).toEqual(["A replica's memory"]);
  expect(failed(lap({ diskBytes: 63e6, voteBytes: NaN }))).toEqual(["A replica's disk", 'A vote']);
  expect(failed(lap({}, 849))).toEqual(['Throughput']);
  expect(failed(lap({ memoryBytes: 769e6 }), lap())).toEqual(['Most memory in any lap']);
});
