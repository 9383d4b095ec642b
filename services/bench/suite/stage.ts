import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { costsBetween, surveyReplicas } from '../src/costs';
import { measureBareHops } from '../src/hops';
import { measure, preloadTarget, withClients } from '../src/measure';
import { DEFAULT_LOAD } from '../src/settings';
import type { LoadSettings } from '../src/settings';
import { Testbed } from '../src/testbed';
import { startEtcd } from './etcd';
import type { EtcdCluster } from './etcd';
import type { Run } from './results';
import { WARM_UP, WARM_UP_OPERATIONS } from './trials';
import type { Stage, Trial } from './trials';

/** launch.mjs builds it beside this bundle. */
export const CLI = join(__dirname, 'cli.js');

const SETTLE_POLL_MS = 500;
const SETTLE_POLLS = 120;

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

/** Runs each of a stage's trials once, on clusters of its own. */
export async function runStage(
  { cluster, preload, trials }: Stage,
  overrides: Partial<LoadSettings>,
  onRun: (trial: Trial, run: Run) => void,
): Promise<void> {
  const workload = { ...DEFAULT_LOAD, ...overrides };
  let etcd: EtcdCluster | undefined;
  try {
    if (trials.some(({ system }) => system === 'etcd')) etcd = await startEtcd();
    await Testbed.run({ ...cluster, cli: CLI }, async (testbed) => {
      if (preload) {
        await preloadTarget(testbed, workload);
        await etcd?.preload(workload);
        const hooks = { shouldStop: (answered: number): boolean => answered >= WARM_UP_OPERATIONS };
        await measure(testbed, { ...workload, ...WARM_UP }, hooks);
        await etcd?.measure({ ...workload, ...WARM_UP }, hooks);
      }
      await testbed.startDelaying();
      for (const trial of trials) {
        const settings = { ...DEFAULT_LOAD, ...trial.load, ...overrides };
        await testbed.setDead(trial.dead ?? 0);
        if (preload) await settle(testbed);
        const systems = {
          fastbft: () => measure(testbed, settings),
          etcd: () => etcd!.measure(settings),
          'bare hops': () => measureBareHops(testbed.natsUrl, trial.load.seconds),
          idle: () => measureIdle(testbed, settings),
        };
        onRun(trial, await systems[trial.system]());
      }
    });
  } finally {
    await etcd?.stop();
  }
}
