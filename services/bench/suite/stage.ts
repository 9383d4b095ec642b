import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { costsBetween, surveyReplicas } from '../src/costs';
import { measureBareHops } from '../src/hops';
import { measure, preloadTarget, withClients } from '../src/measure';
import { DEFAULT_LOAD } from '../src/settings';
import type { LoadSettings } from '../src/settings';
import { Testbed } from '../src/testbed';
import { READ_SHARE } from '../src/workload';
import { startEtcd } from './etcd';
import type { EtcdCluster } from './etcd';
import type { Run } from './results';
import { WARM_UP, WARM_UP_OPERATIONS } from './trials';
import type { Stage, Trial } from './trials';
import { measureBesideWatchers, measureBesideWriter, measureWatch } from './watching';

/** launch.mjs builds it beside this bundle. */
export const CLI = join(__dirname, 'cli.js');

const SETTLE_POLL_MS = 250;
const SETTLE_POLLS = 240;

/** Has the cluster checkpoint what it was last given, so that no later trial pays for that. */
function settle(testbed: Testbed): Promise<void> {
  const live = testbed.liveReplicas();
  const { dir, natsUrl } = testbed;
  const asAdmin = { dir, natsUrl, liveReplicas: () => live, credential: () => undefined };
  return withClients(asAdmin, { clients: 1 }, async ([admin]) => {
    const tag = Math.max(...(await surveyReplicas(admin, live)).map(({ open }) => open));
    for (let poll = 0; poll < SETTLE_POLLS; poll++) {
      const statuses = await surveyReplicas(admin, live);
      if (statuses.filter(({ stable }) => stable >= tag).length === live.length) return;
      for (const { id, open } of statuses) {
        if (open === tag) await admin.query({ ask: 'checkpoint' }, { replica: id });
      }
      await sleep(SETTLE_POLL_MS);
    }
    throw new Error(`the cluster did not checkpoint tag ${tag}`);
  });
}

function measureIdle(testbed: Testbed, { warmupSeconds, seconds }: LoadSettings): Promise<Run> {
  return withClients(testbed, { clients: 1 }, async ([client]) => {
    // The first query compiles the code that answers it, which is no part of idling.
    await surveyReplicas(client, testbed.liveReplicas());
    await sleep(warmupSeconds * 1000);
    const before = await surveyReplicas(client, testbed.liveReplicas());
    await sleep(seconds * 1000);
    const after = await surveyReplicas(client, testbed.liveReplicas());
    if (after.length < testbed.liveReplicas().length) throw new Error('an idle replica is silent');
    return costsBetween(before, after, { operations: 0, clientCpuUs: 0 });
  });
}

/** Has both systems compile the code that the trials will run. */
async function warmUp(
  testbed: Testbed,
  etcd: EtcdCluster | undefined,
  trials: readonly Trial[],
  overrides: Partial<LoadSettings>,
): Promise<void> {
  const seconds = overrides.warmupSeconds ?? WARM_UP.seconds;
  const hooks = { shouldStop: (answered: number): boolean => answered >= WARM_UP_OPERATIONS };
  const hasReads = trials.some(
    ({ system, load }) => system === 'watch' || READ_SHARE[load.workload ?? 'write'] > 0,
  );
  for (const workload of hasReads ? (['write', 'c'] as const) : (['write'] as const)) {
    const settings = { ...DEFAULT_LOAD, ...overrides, ...WARM_UP, seconds, workload };
    await measure(testbed, settings, hooks);
    await etcd?.measure(settings, hooks);
  }
}

/** Runs each of a stage's trials once for each seed, on one cluster of each system. */
export async function runStage(
  { cluster, preload, trials }: Stage,
  seeds: readonly number[],
  overrides: Partial<LoadSettings>,
  onRun: (trial: Trial, seed: number, run: Run) => void,
): Promise<void> {
  const turns = seeds
    .flatMap((seed) => trials.map((trial) => ({ trial, seed, dead: trial.dead ?? 0 })))
    .sort((a, b) => a.dead - b.dead);
  let etcd: EtcdCluster | undefined;
  try {
    if (trials.some(({ system }) => system === 'etcd')) etcd = await startEtcd();
    await Testbed.run({ ...cluster, cli: CLI }, async (testbed) => {
      if (preload) {
        const first = { ...overrides, seed: seeds[0]! };
        await preloadTarget(testbed, { ...DEFAULT_LOAD, ...first });
        await etcd?.preload({ ...DEFAULT_LOAD, ...first });
        await warmUp(testbed, etcd, trials, first);
      }
      await testbed.startDelaying();
      for (const { trial, seed, dead } of turns) {
        const settings = { ...DEFAULT_LOAD, ...trial.load, ...overrides, seed };
        await testbed.setDead(dead);
        if (preload) await settle(testbed);
        const systems = {
          fastbft: () => measure(testbed, settings),
          etcd: () => etcd!.measure(settings),
          'three hops': () => measureBareHops(testbed.natsUrl, trial.load.seconds, 3),
          'two hops': () => measureBareHops(testbed.natsUrl, trial.load.seconds, 2),
          idle: () => measureIdle(testbed, settings),
          'beside a writer': () => measureBesideWriter(testbed, settings),
          'beside watchers': () => measureBesideWatchers(testbed, settings),
          watch: () => measureWatch(testbed, settings),
        };
        onRun(trial, seed, await systems[trial.system]());
      }
    });
  } finally {
    await etcd?.stop();
  }
}
