import type { LoadSettings, TestbedSettings } from '../../services/cli/src/bench/settings';

/** One thing that is measured once in every run. */
export interface Trial {
  readonly name: string;
  readonly system: 'fastbft' | 'etcd' | 'bare hops' | 'idle';
  readonly load: Partial<LoadSettings> & { readonly seconds: number };
  readonly dead?: number;
}

/** Trials that share a cluster, in the order in which they run. Every run has a fresh cluster. */
export interface Stage {
  readonly cluster: TestbedSettings;
  readonly preload: boolean;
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

export const HOP_MS = 25;
export const JITTER_MS = 15;
export const CONFLICTS = [0, 25, 50, 75, 100];
export const SIZES = [6, 11, 16];
export const VARIANTS = {
  union: { onRefuted: 'union' },
  noop: { onRefuted: 'noop' },
  '7f+1': { protocol: '7f+1' },
} as const satisfies Record<string, TestbedSettings>;

const LOOPBACK = { warmupSeconds: 0.5, seconds: 3 };
/** Long enough to pay for a checkpoint. */
const WRITES: Load = { warmupSeconds: 1, seconds: 5, inFlight: 256 };
const FOUR_BY_64: Load = { ...LOOPBACK, clients: 4, inFlight: 64 };
const YCSB: Load = { ...FOUR_BY_64, workload: 'a', distribution: 'zipfian' };
const MANY_CLIENTS = { clients: 256, inFlight: 1, shareConnection: true };
const HOT: Load = { ...FOUR_BY_64, conflict: 100 };
/** A tag that is not empty turns when it is 50Δ old, so this is long enough to see a turn. */
const ONE_WRITER: Load = { inFlight: 1, warmupSeconds: 0.3, seconds: 12 };
/** Thousands of small commands, so that the trials meet compiled code, as on a cluster in use. */
export const WARM_UP: Load = { clients: 8, inFlight: 1, warmupSeconds: 0, seconds: 12 };

/** A dead replica stays dead, so those trials come last. */
export const STAGES: readonly Stage[] = [
  {
    cluster: { delayMs: HOP_MS },
    preload: true,
    trials: [
      { name: 'hops', system: 'bare hops', load: { seconds: 2 } },
      trial('wan', ONE_WRITER),
      trial('wan-hot', { ...LOOPBACK, clients: 4, inFlight: 1, conflict: 100 }),
      trial('wan-dead', ONE_WRITER, 1),
    ],
  },
  {
    cluster: {},
    preload: true,
    trials: [
      ...inTurns('ycsb', YCSB),
      ...inTurns('hot', HOT),
      trial('clients', { ...MANY_CLIENTS, warmupSeconds: 4, seconds: 4 }),
      ...inTurns('latency', { warmupSeconds: 3, seconds: 3, inFlight: 1 }),
      ...inTurns('writes', WRITES),
      // It waits out the checkpoint of the last writes.
      { name: 'idle', system: 'idle', load: { warmupSeconds: 13, seconds: 5 } },
      trial('writes-dead', { ...WRITES, warmupSeconds: 2 }, 1),
      trial('hot-dead', HOT, 1),
    ],
  },
  {
    cluster: {},
    preload: false,
    trials: [{ name: 'idle-cold', system: 'idle', load: { warmupSeconds: 5, seconds: 5 } }],
  },
  ...Object.entries(VARIANTS).map(([variant, shape]) => ({
    cluster: { ...shape, delayMs: HOP_MS, jitterMs: JITTER_MS },
    preload: false,
    trials: [
      ...CONFLICTS.filter((conflict) => variant !== 'noop' || conflict === 100).map((conflict) =>
        trial(`${variant}/${conflict}`, {
          clients: 4,
          inFlight: 1,
          conflict,
          warmupSeconds: conflict === 0 ? 1 : 0.3,
          seconds: 2,
        }),
      ),
      ...(variant === '7f+1' ? [] : [trial(`${variant}/ycsb`, YCSB)]),
    ],
  })),
  ...SIZES.map((replicas) => ({
    cluster: { replicas },
    preload: false,
    trials: [trial(`size/${replicas}`, { ...WRITES, warmupSeconds: 2, seconds: 3 })],
  })),
];
