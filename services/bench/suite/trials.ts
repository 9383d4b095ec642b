import type { LoadSettings, TestbedSettings } from '../src/settings';

/** One thing that is measured once in every run. */
export interface Trial {
  readonly name: string;
  readonly system:
    | 'fastbft'
    | 'etcd'
    | 'three hops'
    | 'two hops'
    | 'idle'
    | 'beside a writer'
    | 'beside watchers'
    | 'watch';
  readonly load: Partial<LoadSettings> & { readonly seconds: number };
  readonly dead?: number;
}

/** Trials that share a cluster, in the order in which they run. */
export interface Stage {
  readonly cluster: TestbedSettings;
  readonly preload: boolean;
  /** All runs use one cluster, which saves most of their time. Otherwise each has a fresh one. */
  readonly isKept?: boolean;
  readonly trials: readonly Trial[];
}

type Load = Trial['load'];

const trial = (name: string, load: Load, dead?: number): Trial => ({
  name,
  system: 'fastbft',
  load,
  dead,
});
const inTurns = (name: string, load: Load): Trial[] => [
  trial(name, load),
  { name: `${name}/etcd`, system: 'etcd', load },
];

/** The same load with direct reads, and then with ordered ones. */
const bothWays = (name: string, load: Load, system: Trial['system'] = 'fastbft'): Trial[] => [
  { name, system, load },
  { name: `${name}/ordered`, system, load: { ...load, ordered: true } },
];

export const HOP_MS = 25;
/** Hops so long that the protocols' message delays show, and not the CPU of two more replicas. */
const LONG_HOPS = { delayMs: 100, jitterMs: 60 };
/** Senders overtake each other, so replicas get requests in different orders. */
const JITTER = { delayMs: 10, jitterMs: 8 };
export const CONFLICTS = [0, 25, 50, 75, 100];
/** The baseline is in the middle, so that neither of the others is far from it in time. */
export const COMMUTING = ['add', 'write', 'insert'] as const;
export const SIZES = [6, 11, 16];
const PROTOCOLS = ['5f+1', '7f+1'] as const;

/** Long enough to pay for a checkpoint, since a tag in use ends when it is 50Δ old. */
const TAG_SECONDS = 11;
const ACROSS_A_TURN = { warmupSeconds: 3, seconds: TAG_SECONDS };
/**
 * Checkpoints take about a third of this load's time, a few seconds at once. So it is timed across
 * several, and only once its first tag is full: until then it pays for none.
 */
const WRITES: Load = { warmupSeconds: 6, seconds: 2 * TAG_SECONDS, inFlight: 256 };
const FOUR_BY_64: Load = { ...ACROSS_A_TURN, clients: 4, inFlight: 64 };
const YCSB: Load = { ...FOUR_BY_64, workload: 'a', distribution: 'zipfian' };
const MANY_CLIENTS = { clients: 256, inFlight: 1, shareConnection: true };
const HOT: Load = { ...FOUR_BY_64, conflict: 100 };
/** Long enough to see two epoch turns. */
const ONE_WRITER: Load = { inFlight: 1, warmupSeconds: 0.3, seconds: 22 };
/** Direct reads alone turn no epoch, so these can be short. */
const READS: Load = { workload: 'c', warmupSeconds: 1, seconds: 3 };
const ONE_READER: Load = { ...READS, inFlight: 1 };
const YCSB_C: Load = { ...YCSB, ...READS };
const YCSB_B: Load = { ...YCSB_C, workload: 'b', seconds: TAG_SECONDS };
const ONE_TAG_OF_WRITES: Load = { inFlight: 256, warmupSeconds: 1, seconds: TAG_SECONDS };
/** Long enough that answering for its CPU time is no great part of a replica's CPU time. */
const IDLE_SECONDS = 20;
/** Small commands, so that the trials meet compiled code, as on a cluster in use. */
export const WARM_UP: Load = { clients: 8, inFlight: 1, warmupSeconds: 0, seconds: 90 };
/** V8 compiles a function after so many calls, so the warm-up ends by count if it can. */
export const WARM_UP_OPERATIONS = 8000;

/** A dead replica stays dead, so those trials come last. */
export const STAGES: readonly Stage[] = [
  {
    cluster: { delayMs: HOP_MS },
    preload: true,
    trials: [
      { name: 'hops', system: 'three hops', load: { seconds: 2 } },
      trial('wan', { ...ONE_WRITER, warmupSeconds: TAG_SECONDS }),
      trial('wan-hot', { ...ACROSS_A_TURN, clients: 4, inFlight: 1, conflict: 100 }),
      trial('wan-dead', ONE_WRITER, 1),
    ],
  },
  {
    cluster: {},
    preload: true,
    trials: [
      ...inTurns('ycsb', YCSB),
      ...inTurns('hot', HOT),
      trial('clients', { ...MANY_CLIENTS, warmupSeconds: TAG_SECONDS, seconds: TAG_SECONDS }),
      ...inTurns('latency', { ...ACROSS_A_TURN, inFlight: 1 }),
      ...inTurns('writes', WRITES),
      // It waits out the collections with which V8 shrinks a heap once the load has gone.
      { name: 'idle', system: 'idle', load: { warmupSeconds: 15, seconds: IDLE_SECONDS } },
      trial('writes-dead', WRITES, 1),
      trial('hot-dead', HOT, 1),
    ],
  },
  {
    cluster: { delayMs: HOP_MS },
    preload: true,
    isKept: true,
    trials: [
      { name: 'two-hops', system: 'two hops', load: { seconds: 2 } },
      trial('read-wan', ONE_READER),
      { name: 'watch', system: 'watch', load: { warmupSeconds: 0.5, seconds: 4 } },
      trial('read-wan-dead', ONE_READER, 1),
    ],
  },
  {
    cluster: {},
    preload: true,
    isKept: true,
    trials: [
      ...bothWays('read-latency', { ...ONE_READER, seconds: 2 }),
      ...bothWays('read-clients', { ...ONE_READER, clients: 50 }),
      ...bothWays('ycsb-c', YCSB_C),
      { name: 'ycsb-c/etcd', system: 'etcd', load: YCSB_C },
      ...bothWays('ycsb-b', YCSB_B),
      { name: 'ycsb-b/etcd', system: 'etcd', load: { ...YCSB_B, seconds: READS.seconds } },
      ...bothWays('read-busy', { ...ONE_READER, conflict: 100 }, 'beside a writer'),
      trial('watchers/none', ONE_TAG_OF_WRITES),
      { name: 'watchers', system: 'beside watchers', load: ONE_TAG_OF_WRITES },
    ],
  },
  {
    cluster: JITTER,
    preload: true,
    isKept: true,
    trials: [trial('jitter/hot', HOT), trial('jitter/uniform', FOUR_BY_64)],
  },
  ...PROTOCOLS.map((protocol) => ({
    cluster: { protocol, ...LONG_HOPS },
    preload: false,
    trials: CONFLICTS.map((conflict) =>
      trial(`${protocol}/${conflict}`, {
        clients: 4,
        inFlight: 1,
        conflict,
        warmupSeconds: conflict === 0 ? 2 : 0.5,
        seconds: 4,
      }),
    ),
  })),
  {
    cluster: JITTER,
    preload: true,
    trials: COMMUTING.map((workload) =>
      trial(`commuting/${workload}`, { ...ACROSS_A_TURN, clients: 16, inFlight: 16, workload }),
    ),
  },
  ...SIZES.map((replicas) => ({
    cluster: { replicas },
    preload: false,
    trials: [trial(`size/${replicas}`, { ...WRITES, warmupSeconds: 2, seconds: 3 })],
  })),
];
