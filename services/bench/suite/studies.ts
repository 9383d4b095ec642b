import { figure, percent } from '../src/report';
import type { Panel } from './chart';
import { fastShare, markdownTable, p50, p99, rate } from './results';
import type { Read, Run } from './results';
import { COMMUTING, CONFLICTS, SIZES } from './trials';

/** A comparison that sets no exit code: a table for the docs, and perhaps a chart. */
export interface Study {
  readonly name: string;
  readonly trials: readonly string[];
  readonly table: (read: Read) => string;
  readonly panels?: (read: Read) => Panel[];
}

const PROTOCOLS = [
  ['5f+1 (n=6)', '5f+1'],
  ['7f+1 (n=8)', '7f+1'],
] as const;

const mean = (run: Run): number | undefined => run.latencyMs?.mean;

const WORK = {
  add: 'Adds to one counter',
  write: 'Uniform writes',
  insert: 'Inserts under one prefix',
};

const commuting: Study = {
  name: 'commuting',
  trials: COMMUTING.map((workload) => `commuting/${workload}`),
  table: (read) =>
    markdownTable(
      ['Work', 'ops/s', 'Beside uniform writes', 'Fast commits'],
      COMMUTING.map((workload) => {
        const trial = `commuting/${workload}`;
        const ratio = read(trial, rate) / read('commuting/write', rate);
        const fast = percent(read(trial, fastShare));
        return [WORK[workload], figure(read(trial, rate)), `${figure(ratio)}×`, fast];
      }),
    ),
};

const JITTERED = [
  ['Writes to one key', 'jitter/hot'],
  ['Uniform writes', 'jitter/uniform'],
] as const;

const jitter: Study = {
  name: 'jitter',
  trials: JITTERED.map(([, trial]) => trial),
  table: (read) =>
    markdownTable(
      ['Work', 'ops/s', 'Beside uniform writes', 'Median', 'p99', 'Fast commits'],
      JITTERED.map(([work, trial]) => [
        work,
        figure(read(trial, rate)),
        `${figure(read(trial, rate) / read('jitter/uniform', rate))}×`,
        ...[p50, p99].map((of) => `${figure(read(trial, of))} ms`),
        percent(read(trial, fastShare)),
      ]),
    ),
};

const conflict: Study = {
  name: 'conflict',
  trials: PROTOCOLS.flatMap(([, protocol]) => CONFLICTS.map((share) => `${protocol}/${share}`)),
  table: (read) =>
    markdownTable(
      [
        'Writes to the shared key',
        ...PROTOCOLS.flatMap(([name]) => [`${name}: mean latency`, 'Fast commits']),
      ],
      CONFLICTS.map((share) => [
        `${share}%`,
        ...PROTOCOLS.flatMap(([, protocol]) => {
          const trial = `${protocol}/${share}`;
          return [`${figure(read(trial, mean))} ms`, percent(read(trial, fastShare))];
        }),
      ]),
    ),
  panels(read) {
    const panel = (title: string, of: (trial: string) => number): Panel => ({
      title,
      shape: 'lines',
      axis: 'writes to the shared key',
      categories: CONFLICTS.map((share) => `${share}%`),
      series: PROTOCOLS.map(([name, protocol]) => ({
        name,
        values: CONFLICTS.map((share) => of(`${protocol}/${share}`)),
      })),
    });
    return [
      panel('Mean latency, ms', (trial) => read(trial, mean)),
      panel('Fast commits, %', (trial) => 100 * read(trial, fastShare)),
    ];
  },
};

const COSTS = ['replicaCpuUs', 'messages', 'signaturesChecked'] as const;
const costOf = (read: Read, size: number, cost: (typeof COSTS)[number]): number =>
  read(`size/${size}`, (run) => run.perOperation?.[cost]);

const size: Study = {
  name: 'size',
  trials: SIZES.map((n) => `size/${n}`),
  table: (read) =>
    markdownTable(
      [
        'n',
        'ops/s',
        'CPU an operation, µs',
        'Messages an operation',
        'Signatures checked an operation',
      ],
      SIZES.map((n) => [
        `${n}`,
        figure(read(`size/${n}`, rate)),
        ...COSTS.map((cost) => figure(costOf(read, n, cost))),
      ]),
    ),
  panels(read) {
    const panel = (title: string, of: (n: number) => number): Panel => ({
      title,
      shape: 'bars',
      axis: 'replicas, all on one machine',
      categories: SIZES.map(String),
      series: [{ name: 'uniform writes, 256 in flight', values: SIZES.map(of) }],
    });
    return [
      panel('CPU an operation in all replicas, µs', (n) => costOf(read, n, 'replicaCpuUs')),
      panel('CPU an operation in each replica, µs', (n) => costOf(read, n, 'replicaCpuUs') / n),
    ];
  },
};

export const STUDIES: readonly Study[] = [jitter, commuting, conflict, size];

/** The rows that `goalPanels` draws. */
export const CHARTED = ['wan', 'wan-dead', 'wan-hot', 'writes', 'clients', 'hot'];

/** The chart that goes with the table of goals. */
export function goalPanels(read: Read): Panel[] {
  const rates = (...trials: string[]): number[] => trials.map((trial) => read(trial, rate));
  const delayed = ['hops', 'wan', 'wan-dead', 'wan-hot'];
  return [
    {
      title: 'Operations a second, 256 in flight',
      shape: 'bars',
      axis: 'loopback',
      categories: ['uniform\nwrites', '256\nclients', 'one\nhot key'],
      series: [
        { name: 'fastbft, n=6', values: rates('writes', 'clients', 'hot') },
        {
          name: 'etcd, n=3 (crashes only)',
          values: rates('writes/etcd', 'writes/etcd', 'hot/etcd'),
        },
      ],
    },
    {
      title: 'Latency, ms',
      shape: 'bars',
      axis: '25 ms a hop',
      categories: ['three\nbare hops', 'one\nwriter', 'one replica\ndead', 'four on\none key'],
      series: [
        { name: 'median', values: delayed.map((trial) => read(trial, p50)) },
        { name: '99th percentile', values: delayed.map((trial) => read(trial, p99)) },
      ],
    },
  ];
}
