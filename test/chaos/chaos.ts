import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { createCredential, readAuthority, replicaDataPath, writeCredential } from '@fastbft/files';
import { kv } from '@fastbft/machine';
import { Random } from '@fastbft/simulator';
import type { Protocol } from '@fastbft/wire';
import { Cable } from '../support/cable';
import type { CableState } from '../support/cable';
import { startCluster, until } from '../support/cluster';
import type { TestCluster } from '../support/cluster';
import { Workload } from '../support/workload';
import type { Outcomes } from '../support/workload';

export interface ChaosOptions {
  readonly seed: number;
  /** It runs every kind of fault once, and then goes on until this much time has passed. */
  readonly durationMs: number;
  /** The longest that one fault lasts. */
  readonly faultMs: number;
  readonly replicas?: number;
  readonly protocol?: Protocol;
  readonly onFault?: (fault: string, outcomes: Outcomes) => void;
}

export interface ChaosReport extends Outcomes {
  readonly faults: Record<string, number>;
  readonly checkpoint: { readonly epoch: number; readonly stateHash: string };
}

interface Scene {
  readonly cluster: TestCluster;
  readonly cables: readonly Cable[];
  /** Chooses f replicas, or at times more, which may stop progress but must lose nothing. */
  victims(): number[];
  /** Waits for as long as a fault lasts. */
  hold(): Promise<void>;
}

const CLIENTS = 4;
/** Small epochs, so that every fault spans turns and checkpoints. */
const COMMANDS_PER_EPOCH = 128;
const RECOVERY_TIMEOUT_MS = 90_000;

async function crash(
  { cluster, hold }: Scene,
  ids: readonly number[],
  signal?: NodeJS.Signals,
): Promise<void> {
  await Promise.all(ids.map((id) => cluster.kill(id, signal)));
  await hold();
  await Promise.all(ids.map((id) => cluster.restart(id)));
}

async function damageCables({ cables, victims, hold }: Scene, state: CableState): Promise<void> {
  for (const id of victims()) cables[id]!.set(state);
  await hold();
  for (const cable of cables) cable.set({ type: 'open' });
}

/** Each does its harm, and then undoes what an operator would. */
export const FAULTS: Record<string, (scene: Scene) => Promise<void>> = {
  'kill replicas': (scene) => crash(scene, scene.victims()),
  'stop replicas': (scene) => crash(scene, scene.victims(), 'SIGTERM'),
  'kill all': (scene) => crash(scene, scene.cluster.ids),
  'cut links': (scene) => damageCables(scene, { type: 'cut' }),
  'freeze links': (scene) => damageCables(scene, { type: 'frozen' }),
  async 'pause replicas'({ cluster, victims, hold }) {
    const ids = victims();
    for (const id of ids) cluster.pause(id);
    await hold();
    for (const id of ids) cluster.resume(id);
  },
  async 'restart the broker'({ cluster, hold }) {
    await cluster.broker.stop();
    await hold();
    await cluster.startBroker();
  },
  async 'wipe a disk'({ cluster, victims }) {
    const id = victims()[0]!;
    await cluster.kill(id);
    rmSync(replicaDataPath(cluster.dir, id), { recursive: true });
    await cluster.restart(id);
    // Until it votes again it is one of the f, so no other disk may be lost before then.
    await until(async () => {
      const report = (await cluster.status())[id]!;
      return report.up && !report.muted;
    }, RECOVERY_TIMEOUT_MS);
  },
};

/** No fault here makes a correct replica end, crash an actor, diverge or contradict itself. */
function checkHealth(cluster: TestCluster, errors: readonly string[]): void {
  if (errors.length > 0) throw new Error(`a replica logged an error: ${errors[0]}`);
  const dead = cluster.ids.find((id) => !cluster.replica(id).running);
  if (dead === undefined) return;
  throw new Error(`replica ${dead} ended by itself: ${cluster.replica(dead).lines.at(-1)}`);
}

/** Runs faults on real processes under concurrent clients. Throws at the first thing wrong. */
export async function runChaos(options: ChaosOptions): Promise<ChaosReport> {
  const { seed, protocol, durationMs, faultMs, onFault } = options;
  const random = new Random(seed);
  const errors: string[] = [];
  let brokerPort = 0;
  const replicas = options.replicas ?? (protocol === '7f+1' ? 8 : 6);
  const cables = await Promise.all(
    Array.from({ length: replicas }, () => Cable.open(() => brokerPort)),
  );
  let cluster: TestCluster | undefined;
  try {
    cluster = await startCluster({
      replicas,
      protocol,
      epoch: { commands: COMMANDS_PER_EPOCH },
      replicaNatsUrl(id, natsUrl) {
        brokerPort = Number(new URL(natsUrl).port);
        return cables[id]!.url;
      },
      onLine: (_, line) => void (line.startsWith('{"level":"error"') && errors.push(line)),
    });
    const { ids, folder } = cluster;
    const clients = [];
    for (let index = 0; index < CLIENTS; index++) {
      const name = `chaos-${index}`;
      writeCredential(folder.dir, createCredential(name, 'client', readAuthority(folder).signer));
      clients.push(await cluster.connect(kv, name));
    }
    const workload = new Workload(clients, { seed, loopsPerClient: 3, restMs: 5 });
    const scene: Scene = {
      cluster,
      cables,
      victims: () => random.shuffled(ids).slice(0, folder.cluster.f + Number(random.chance(0.25))),
      hold: () => sleep(random.between(0, faultMs)),
    };

    const faults: Record<string, number> = {};
    const endMs = performance.now() + durationMs;
    await workload.progress(50);
    for (let round = 0; round === 0 || performance.now() < endMs; round++) {
      for (const [name, fault] of random.shuffled(Object.entries(FAULTS))) {
        if (round > 0 && performance.now() >= endMs) break;
        onFault?.(name, workload.outcomes);
        faults[name] = (faults[name] ?? 0) + 1;
        await fault(scene);
        // Only a little, so that the next fault often finds replicas still catching up.
        await workload
          .progress(random.integer(20, 100), RECOVERY_TIMEOUT_MS)
          .catch(async (cause) => {
            const status = JSON.stringify(await cluster!.status());
            throw new Error(`after "${name}": ${cause.message}\n${status}`, { cause });
          });
        checkHealth(cluster, errors);
      }
    }
    const outcomes = await workload.verify();
    const checkpoint = await cluster.agreedCheckpoint();
    checkHealth(cluster, errors);
    return { ...outcomes, faults, checkpoint };
  } finally {
    await cluster?.stop();
    for (const cable of cables) cable.close();
  }
}
