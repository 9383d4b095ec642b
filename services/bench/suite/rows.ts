import { percent } from '../src/report';
import { latency, throughput } from './checks';
import type { Row } from './checks';
import { READ_ROWS } from './read-rows';
import { p50, p99 } from './results';

const againstHops = (name: string, work: string): Row => ({
  name,
  work,
  trials: ['hops', name],
  checks(read) {
    const hops: [string, number] = ['three bare hops', read('hops', p50)];
    const tail = latency(read, name, p99, hops, 1.5);
    const turns = read(name, (run) => run.epochTurns);
    const measured = `${tail.measured}, across ${turns} epoch turn${turns === 1 ? '' : 's'}`;
    return [
      latency(read, name, p50, hops, 1.15),
      { ...tail, measured, met: tail.met && turns > 0 },
    ];
  },
});

const againstRate = (name: string, work: string, base: string, bound: number): Row => ({
  name,
  work,
  trials: [name, base],
  checks: (read) => [
    throughput(read, name, [base.endsWith('/etcd') ? 'etcd' : 'healthy', base], bound),
  ],
});

const whileIdle = (name: string, work: string): Row => ({
  name,
  work,
  trials: [name],
  checks(read) {
    const share = read(name, (run) => run.busiestCpuShare);
    const measured = "the busiest replica's CPU";
    return [
      {
        measured,
        beside: 'one core',
        result: percent(share),
        goal: 'under 1%',
        met: share < 0.01,
      },
    ];
  },
});

const GOAL_ROWS: readonly Row[] = [
  againstHops('wan', '25 ms a hop, one writer'),
  againstHops('wan-dead', 'The same, one replica dead'),
  {
    name: 'wan-hot',
    work: '25 ms a hop, four clients on one key',
    trials: ['hops', 'wan-hot'],
    checks: (read) => [latency(read, 'wan-hot', p50, ['one bare hop', read('hops', p50) / 3], 10)],
  },
  {
    name: 'latency',
    work: 'Loopback, 1 in flight',
    trials: ['latency', 'latency/etcd'],
    checks: (read) => [latency(read, 'latency', p50, ['etcd', read('latency/etcd', p50)], 4)],
  },
  againstRate('writes', 'Uniform writes, one client, 256 in flight', 'writes/etcd', 3),
  againstRate('writes-dead', 'The same, one replica dead', 'writes', 0.9),
  againstRate('clients', '256 clients, 1 in flight each', 'writes/etcd', 0.25),
  againstRate('ycsb', 'YCSB A, Zipfian 0.99, four clients, 64 in flight each', 'ycsb/etcd', 1),
  againstRate('hot', 'One hot key, four clients, 64 in flight each', 'hot/etcd', 0.5),
  {
    name: 'hot-dead',
    work: 'The same, one replica dead',
    trials: ['hot', 'hot-dead'],
    checks: (read) => [latency(read, 'hot-dead', p99, ['healthy', read('hot', p99)], 3)],
  },
  whileIdle('idle', 'An idle cluster that has been in use'),
];

/** By the name of their section of the page. */
export const TABLES: Readonly<Record<string, readonly Row[]>> = {
  goals: GOAL_ROWS,
  reads: READ_ROWS,
};
export const ROWS: readonly Row[] = Object.values(TABLES).flat();
