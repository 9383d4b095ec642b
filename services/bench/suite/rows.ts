import { figure, percent } from '../src/report';
import { p50, p99, rate } from './results';
import type { Read } from './results';

export interface Check {
  readonly measured: string;
  readonly beside: string;
  readonly result: string;
  readonly goal: string;
  readonly met: boolean;
}

/** A row of the table of goals. */
export interface Row {
  readonly name: string;
  readonly work: string;
  readonly trials: readonly string[];
  readonly checks: (read: Read) => Check[];
}

type Goal = readonly ['at most' | 'at least', number];
type Verdict = Pick<Check, 'result' | 'goal' | 'met'>;

const judge = (ratio: number, [side, bound]: Goal, unit = '×'): Verdict => ({
  result: `${figure(ratio)}${unit}`,
  goal: `${side} ${bound}${unit}`,
  met: side === 'at most' ? ratio <= bound : ratio >= bound,
});

function latency(
  read: Read,
  trial: string,
  of: typeof p50,
  [label, baseMs]: [string, number],
  bound: number,
): Check {
  const latencyMs = read(trial, of);
  return {
    measured: `${of === p50 ? 'median' : 'p99'} ${figure(latencyMs)} ms`,
    beside: `${label} ${figure(baseMs)} ms`,
    ...judge(latencyMs / baseMs, ['at most', bound]),
  };
}

function throughput(read: Read, trial: string, base: string, bound: number): Check {
  const [own, other] = [read(trial, rate), read(base, rate)];
  return {
    measured: `${figure(own)} ops/s`,
    beside: `${base.endsWith('/etcd') ? 'etcd' : 'healthy'} ${figure(other)} ops/s`,
    ...judge(own / other, ['at least', bound]),
  };
}

const againstHops = (name: string, work: string): Row => ({
  name,
  work,
  trials: ['hops', name],
  checks(read) {
    const hops: [string, number] = ['three bare hops', read('hops', p50)];
    const tail = latency(read, name, p99, hops, 1.4);
    const turns = read(name, (run) => run.epochTurns);
    const measured = `${tail.measured}, across ${turns} epoch turn${turns === 1 ? '' : 's'}`;
    return [
      latency(read, name, p50, hops, 1.12),
      { ...tail, measured, met: tail.met && turns > 0 },
    ];
  },
});

const againstRate = (name: string, work: string, base: string, bound: number): Row => ({
  name,
  work,
  trials: [name, base],
  checks: (read) => [throughput(read, name, base, bound)],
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

export const ROWS: readonly Row[] = [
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
    checks: (read) => [latency(read, 'latency', p50, ['etcd', read('latency/etcd', p50)], 3)],
  },
  againstRate('writes', 'Uniform writes, one client, 256 in flight', 'writes/etcd', 3),
  againstRate('writes-dead', 'The same, one replica dead', 'writes', 0.9),
  againstRate('clients', '256 clients, 1 in flight each', 'writes/etcd', 0.4),
  againstRate('ycsb', 'YCSB A, Zipfian 0.99, four clients, 64 in flight each', 'ycsb/etcd', 1),
  againstRate('hot', 'One hot key, four clients, 64 in flight each', 'hot/etcd', 0.5),
  {
    name: 'hot-dead',
    work: 'The same, one replica dead',
    trials: ['hot', 'hot-dead'],
    checks: (read) => [latency(read, 'hot-dead', p99, ['healthy', read('hot', p99)], 3)],
  },
  whileIdle('idle', 'An idle cluster that has been in use'),
  whileIdle('idle-cold', 'An idle cluster that has just started'),
];
