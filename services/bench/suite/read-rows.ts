import { figure, percent } from '../src/report';
import { latency, throughput } from './checks';
import type { Check, Row } from './checks';
import { p50 } from './results';
import type { Read } from './results';
import { WATCHERS_EACH, WATCHING_CLIENTS } from './watching';

const withShare = (read: Read, trial: string, check: Check): Check => ({
  ...check,
  measured: `${check.measured}, ${percent(read(trial, (run) => run.directShare))} direct`,
});

const againstHops = (name: string, work: string): Row => ({
  name,
  work,
  trials: ['two-hops', name],
  checks: (read) => [
    withShare(read, name, latency(read, name, p50, ['two bare hops', read('two-hops', p50)], 1.12)),
  ],
});

const againstOrderedLatency = (name: string, work: string, bound: number): Row => ({
  name,
  work,
  trials: [name, `${name}/ordered`],
  checks(read) {
    const ordered = read(`${name}/ordered`, p50);
    return [withShare(read, name, latency(read, name, p50, ['ordered', ordered], bound))];
  },
});

const againstOrderedRate = (read: Read, name: string, bound: number): Check =>
  withShare(read, name, throughput(read, name, ['ordered', `${name}/ordered`], bound));

const ycsb = (name: string, work: string): Row => ({
  name,
  work,
  trials: [name, `${name}/ordered`, `${name}/etcd`],
  checks: (read) => [
    againstOrderedRate(read, name, 1.5),
    throughput(read, name, ['etcd', `${name}/etcd`], null),
  ],
});

export const READ_ROWS: readonly Row[] = [
  againstHops('read-wan', '25 ms a hop, one reader'),
  againstHops('read-wan-dead', 'The same, one replica dead'),
  againstOrderedLatency('read-latency', 'Loopback, 1 read in flight', 0.5),
  {
    name: 'read-clients',
    work: '50 clients and connections, 1 read in flight each',
    trials: ['read-clients', 'read-clients/ordered'],
    checks: (read) => [againstOrderedRate(read, 'read-clients', 2)],
  },
  ycsb('ycsb-b', 'YCSB B, Zipfian 0.99, four clients, 64 in flight each'),
  ycsb('ycsb-c', 'YCSB C, the same'),
  againstOrderedLatency('read-busy', 'Reading a key that is written without pause', 1.25),
  {
    name: 'watch',
    work: "25 ms a hop, from a write's result until a watcher has it",
    trials: ['two-hops', 'watch'],
    checks: (read) => [latency(read, 'watch', p50, ['one bare hop', read('two-hops', p50) / 2], 3)],
  },
  {
    name: 'watchers',
    work: `Uniform writes beside ${figure(WATCHING_CLIENTS * WATCHERS_EACH)} idle watchers`,
    trials: ['watchers', 'watchers/none'],
    checks: (read) => [throughput(read, 'watchers', ['with none', 'watchers/none'], 0.9)],
  },
];
