import { setTimeout as sleep } from 'node:timers/promises';
import { spawnChild } from '@fastbft/nats';
import type { Child } from '@fastbft/nats';
import { DEFAULT_EPOCH_SETTINGS, generationOf, nextIdOf } from '@fastbft/wire';
import { cliJson, proposeChange } from '../support/changes';
import type { ChangePlan } from '../support/changes';
import { CLI } from '../support/cluster';
import { crash } from './scene';
import type { Fault, Scene } from './scene';

/** The last steps take only moments, so a kill meets them by following what is logged. */
const STEPS = ['proposed', 'approved', 'applying', 'decided', 'begun', 'applied'] as const;
type Step = (typeof STEPS)[number];
/** For how long after each step its kill may come. */
const LATEST_MS = {
  proposed: 500,
  approved: 2000,
  applying: 1500,
  decided: 100,
  begun: 100,
  applied: 0,
};
const APPLY_TIMEOUT_MS = 120_000;
const MOST_REPLACED = 3;

/** As many as leave at most f down in either generation, counting those that are dead for good. */
function withinF({ cluster, random }: Scene, plan: ChangePlan, dead: readonly number[]): number[] {
  const { add = [], remove = [] } = plan;
  const { ids, folder } = cluster;
  const generations = [ids, [...ids.filter((id) => !remove.includes(id)), ...add]];
  const down = [...dead];
  for (const id of random.shuffled([...ids, ...add].filter((one) => !dead.includes(one)))) {
    const fits = (members: readonly number[]): boolean =>
      [...down, id].filter((one) => members.includes(one)).length <= folder.cluster.f;
    if (generations.every(fits)) down.push(id);
  }
  return down.slice(dead.length);
}

function startApply({ cluster }: Scene): Child {
  const flags = [`--dir=${cluster.dir}`, `--nats-url=${cluster.natsUrl}`];
  return spawnChild(process.execPath, [
    CLI,
    'change',
    'apply',
    ...flags,
    `--timeout-ms=${APPLY_TIMEOUT_MS}`,
  ]);
}

/** Makes a change as its operators would, and at one of its steps kills replicas, and maybe `apply`. */
async function changeUnderFire(
  scene: Scene,
  plan: ChangePlan,
  dead: readonly number[] = [],
): Promise<void> {
  const { cluster, random, roster } = scene;
  const { add = [] } = plan;
  const before = generationOf(cluster.folder.cluster);
  const step = random.pick(STEPS);
  const delayMs = random.between(0, LATEST_MS[step]);
  // To kill all at once is a power cut, and all come back.
  const victims = random.chance(0.25) ? [...roster, ...add] : withinF(scene, plan, dead);
  const killsApply = random.chance(0.3);
  scene.tell(JSON.stringify({ ...plan, dead, step, victims, killsApply }));

  let applying: Child | undefined;
  let harm: Promise<void> | undefined;
  function reach(reached: Step): void {
    if (harm || STEPS.indexOf(reached) < STEPS.indexOf(step)) return;
    harm = sleep(delayMs).then(() => {
      if (killsApply) applying?.signal('SIGKILL');
      return crash(scene, victims);
    });
    // It is awaited below.
    harm.catch(() => undefined);
  }
  const reachOn = (child: Child, line: RegExp, reached: Step): void =>
    void child.waitForLine(line, APPLY_TIMEOUT_MS).then(
      () => reach(reached),
      () => undefined,
    );

  try {
    await proposeChange(cluster, plan);
    for (const id of add) await scene.wire(id);
    await Promise.all(add.map((id) => cluster.startReplica(id)));
    for (const id of add) roster.add(id);
    reach('proposed');
    await cliJson(cluster, 'change', 'approve');
    reach('approved');
    const begun = new RegExp(`"type":"generation","number":${before + 1}\\b`);
    for (const id of roster) reachOn(cluster.replica(id), begun, 'begun');
    for (let isDone = false; !isDone;) {
      applying = startApply(scene);
      reach('applying');
      reachOn(applying, /must hand over/, 'decided');
      const { code, signal } = await applying.exited;
      isDone = code === 0;
      if (!isDone && signal !== 'SIGKILL')
        throw new Error(`apply failed: ${applying.lines.join('\n')}`);
    }
    reach('applied');
  } finally {
    await (harm ??= Promise.resolve());
  }
  const after = generationOf(cluster.refresh().cluster);
  if (after !== before + 1) throw new Error(`one change led from generation ${before} to ${after}`);
}

function replacing({ cluster, random }: Scene, count: number): { add: number[]; remove: number[] } {
  const remove = random.shuffled(cluster.ids).slice(0, count);
  return { add: remove.map((_, index) => nextIdOf(cluster.folder.cluster) + index), remove };
}

export const CHANGES: Record<string, Fault> = {
  'replace replicas': (scene) =>
    changeUnderFire(scene, replacing(scene, scene.random.integer(1, MOST_REPLACED))),
  async 'replace a dead replica'(scene) {
    const plan = replacing(scene, 1);
    const dead = plan.remove[0]!;
    await scene.cluster.kill(dead);
    scene.roster.delete(dead);
    await changeUnderFire(scene, plan, [dead]);
  },
  "change the epoch's caps"(scene) {
    const { cluster, random } = scene;
    const { keys, bytes } = DEFAULT_EPOCH_SETTINGS;
    const others = [64, 128, 256].filter((cap) => cap !== cluster.folder.cluster.epoch.commands);
    const flags = [
      `--epoch-commands=${random.pick(others)}`,
      `--epoch-keys=${keys * random.pick([1, 2])}`,
      `--epoch-bytes=${bytes * random.pick([1, 2])}`,
    ];
    return changeUnderFire(scene, { flags });
  },
};
