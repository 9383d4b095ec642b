import { existsSync, mkdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { fewestReplicas } from '@fastbft/cluster';
import { brokerOptionsOf, readCluster } from '@fastbft/files';
import { kv } from '@fastbft/machine';
import type { ClusterOptions } from '@fastbft/terminal';
import { ConfigurationError, faultsTolerated } from '@fastbft/wire';
import { Presets, SingleBar } from 'cli-progress';
import { measureBareHops } from './hops';
import { measure, preloadTarget } from './measure';
import type { Measurement, Target } from './measure';
import { finishProfile, monotonicUs, profileSelf } from './profile';
import type { BenchResult } from './report';
import type { LoadSettings, TestbedSettings } from './settings';
import { Testbed } from './testbed';

export interface BenchOptions extends LoadSettings, TestbedSettings, ClusterOptions {
  readonly existing?: boolean;
  readonly credential?: string;
  readonly preload: boolean;
  readonly dead?: number;
  readonly profile?: string;
}

const BARE_HOPS_SECONDS = 2;

/** The bar goes to standard error, and only if that is a terminal. */
async function withBar<Result>(
  label: string,
  total: number,
  work: (advance: (done: number, note?: string) => void) => Promise<Result>,
): Promise<Result> {
  const format = `${label.padEnd(10)} {bar} {percentage}% {note}`;
  const bar = new SingleBar(
    { format, clearOnComplete: true, linewrap: true },
    Presets.shades_classic,
  );
  bar.start(total, 0, { note: '' });
  try {
    return await work((done, note = '') => bar.update(done, { note }));
  } finally {
    bar.stop();
  }
}

async function loadKeys(target: Target, options: BenchOptions): Promise<void> {
  if (!options.preload) return;
  await withBar('Preloading', options.keys, (advance) => preloadTarget(target, options, advance));
}

const measureWithBar = (
  target: Target,
  options: BenchOptions,
  onMeasuring?: () => void,
): Promise<Measurement> =>
  withBar('Measuring', options.warmupSeconds + options.seconds, (advance) =>
    measure(target, options, {
      onProgress(elapsedSeconds, answered) {
        advance(elapsedSeconds, `${answered} operations`);
        if (elapsedSeconds >= options.warmupSeconds) onMeasuring?.();
      },
    }),
  );

async function benchExisting(options: BenchOptions): Promise<BenchResult> {
  const { dir, cluster } = readCluster(options.dir);
  if (cluster.machine.name !== kv.name) {
    throw new ConfigurationError(
      `bench needs the key-value machine, and this cluster runs "${cluster.machine.name}"`,
    );
  }
  const credentials = options.credential?.split(',');
  const target: Target = {
    dir,
    ...brokerOptionsOf(options),
    natsUrl: options.natsUrl,
    credential: (index) => credentials?.[index % credentials.length],
  };
  await loadKeys(target, options);
  return { ...(await measureWithBar(target, options)), bareHopsMs: null };
}

async function benchThrowaway(options: BenchOptions): Promise<BenchResult> {
  const { protocol = '5f+1', dead = 0, delayMs = 0, jitterMs = 0 } = options;
  const n = options.replicas ?? fewestReplicas(protocol);
  const f = faultsTolerated(n, protocol);
  if (dead > f) throw new ConfigurationError(`--dead is ${dead}, and ${n} replicas tolerate ${f}`);
  if (jitterMs > delayMs) throw new ConfigurationError('--jitter-ms must not exceed --delay-ms');
  const profileDir = options.profile === undefined ? undefined : resolve(options.profile);
  if (profileDir) mkdirSync(profileDir, { recursive: true });

  let fromUs = Infinity;
  const result = await Testbed.run(
    { ...options, cli: process.argv[1]!, profileDir },
    async (testbed) => {
      await loadKeys(testbed, options);
      await testbed.setDead(dead);
      await testbed.startDelaying();
      const work = (): Promise<Measurement> =>
        measureWithBar(testbed, options, () => (fromUs = Math.min(fromUs, monotonicUs())));
      const measured = await (profileDir
        ? profileSelf(join(profileDir, 'clients.cpuprofile'), work)
        : work());
      const hops =
        delayMs > 0 ? await measureBareHops(testbed.natsUrl, BARE_HOPS_SECONDS) : undefined;
      return { ...measured, bareHopsMs: hops?.latencyMs ?? null };
    },
  );

  if (profileDir) {
    const names = ['clients', ...Array.from({ length: n - dead }, (_, id) => `replica-${id}`)];
    for (const file of names.map((name) => join(profileDir, `${name}.cpuprofile`))) {
      if (existsSync(file)) finishProfile(file, { fromUs, toUs: fromUs + options.seconds * 1e6 });
    }
  }
  return result;
}

export const runBench = (options: BenchOptions): Promise<BenchResult> =>
  options.existing ? benchExisting(options) : benchThrowaway(options);
