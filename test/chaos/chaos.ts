import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { createCredential, readAuthority, replicaDataPath, writeCredential } from '@fastbft/files';
import { kv } from '@fastbft/machine';
import { Random } from '@fastbft/simulator';
import { generationOf } from '@fastbft/wire';
import type { Protocol } from '@fastbft/wire';
import { Cable } from '../support/cable';
import type { CableState } from '../support/cable';
import { startCluster, until } from '../support/cluster';
import type { TestCluster } from '../support/cluster';
import { Workload } from '../support/workload';
import type { Outcomes } from '../support/workload';
import { CHANGES } from './changes';
import { crash, hasRetired } from './scene';
import type { Fault, Scene } from './scene';

export interface ChaosOptions {
  readonly seed: number;
  /** It runs every kind of fault once, and then goes on until this much time has passed. */
  readonly durationMs: number;
  /** The longest that one fault lasts. */
  readonly faultMs: number;
  readonly replicas?: number;
  readonly protocol?: Protocol;
  /** By default, all faults and all changes. */
  readonly kinds?: Record<string, Fault>;
  /** Hears each fault's name, and then any choices that it makes. */
  readonly onFault?: (fault: string, outcomes: Outcomes) => void;
  /** Gets each line that a replica logs. */
  readonly onLine?: (line: string) => void;
}

export interface ChaosReport extends Outcomes {
  /** Reads that 2f+1 replicas answered with no command, the watchers' included. */
  readonly directReads: number;
  /** Results that watchers yielded. */
  readonly watched: number;
  readonly faults: Record<string, number>;
  readonly generation: number;
  readonly checkpoint: { readonly epoch: number; readonly stateHash: string };
}

const CLIENTS = 4;
/** Small epochs, so that every fault spans turns and checkpoints. */
const COMMANDS_PER_EPOCH = 128;
const RECOVERY_TIMEOUT_MS = 90_000;

async function damageCables({ cables, victims, hold }: Scene, state: CableState): Promise<void> {
  for (const id of victims()) cables.get(id)!.set(state);
  await hold();
  for (const cable of cables.values()) cable.set({ type: 'open' });
}

export const FAULTS: Record<string, Fault> = {
  'kill replicas': (scene) => crash(scene, scene.victims()),
  'stop replicas': (scene) => crash(scene, scene.victims(), 'SIGTERM'),
  'kill all': (scene) => crash(scene, [...scene.roster]),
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
      const report = (await cluster.status()).find((one) => one.id === id)!;
      return report.up && !report.muted;
    }, RECOVERY_TIMEOUT_MS);
  },
};

/** No fault here makes a correct replica end, crash an actor, diverge or contradict itself. */
async function checkHealth({ cluster, roster }: Scene, errors: readonly string[]): Promise<void> {
  if (errors.length > 0) throw new Error(`a replica logged an error: ${errors[0]}`);
  for (const id of [...roster].filter((one) => !cluster.runs(one))) {
    const { exited, lines } = cluster.replica(id);
    if ((await exited).code !== 0 || !hasRetired(cluster, id)) {
      throw new Error(`replica ${id} ended by itself: ${lines.at(-1)}`);
    }
    roster.delete(id);
  }
}

/** Runs faults on real processes under concurrent clients. Throws at the first thing wrong. */
export async function runChaos(options: ChaosOptions): Promise<ChaosReport> {
  const {
    seed,
    protocol,
    durationMs,
    faultMs,
    onFault,
    kinds = { ...FAULTS, ...CHANGES },
  } = options;
  const random = new Random(seed);
  const errors: string[] = [];
  let brokerPort = 0;
  const replicas = options.replicas ?? (protocol === '7f+1' ? 8 : 6);
  const cables = new Map<number, Cable>();
  const wire = async (id: number): Promise<void> =>
    void cables.set(id, await Cable.open(() => brokerPort));
  for (let id = 0; id < replicas; id++) await wire(id);
  let cluster: TestCluster | undefined;
  try {
    cluster = await startCluster({
      replicas,
      protocol,
      epoch: { commands: COMMANDS_PER_EPOCH },
      // The cables are in this process, which a busy host can hold up for longer than one attempt.
      replicaArguments: () => ['--wait-for-broker'],
      replicaNatsUrl(id, natsUrl) {
        brokerPort = Number(new URL(natsUrl).port);
        return cables.get(id)!.url;
      },
      onLine(_, line) {
        options.onLine?.(line);
        if (line.startsWith('{"level":"error"')) errors.push(line);
      },
    });
    const { ids, folder } = cluster;
    const clients = [];
    let directReads = 0;
    for (let index = 0; index < CLIENTS; index++) {
      const name = `chaos-${index}`;
      writeCredential(folder.dir, createCredential(name, 'client', readAuthority(folder).signer));
      const client = await cluster.connect(kv, name);
      client.on('read', ({ answered }) => (directReads += answered));
      clients.push(client);
    }
    const workload = new Workload(clients, { seed, loopsPerClient: 3, restMs: 5, everyRead: true });
    const scene: Scene = {
      cluster,
      random,
      cables,
      roster: new Set(ids),
      wire,
      tell: (detail) => onFault?.(`  ${detail}`, workload.outcomes),
      victims: () =>
        random.shuffled(scene.cluster.ids).slice(0, folder.cluster.f + Number(random.chance(0.25))),
      hold: () => sleep(random.between(0, faultMs)),
    };

    const faults: Record<string, number> = {};
    const endMs = performance.now() + durationMs;
    await workload.progress(50);
    for (let round = 0; round === 0 || performance.now() < endMs; round++) {
      for (const [name, fault] of random.shuffled(Object.entries(kinds))) {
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
        await checkHealth(scene, errors);
      }
    }
    // Not counting the last reads, which meet no fault and no write.
    const reads = { directReads, watched: workload.watched };
    const outcomes = await workload.verify();
    if (reads.directReads === 0) throw new Error('no read was answered directly');
    const checkpoint = await cluster.agreedCheckpoint();
    await checkHealth(scene, errors);
    const generation = generationOf(cluster.folder.cluster);
    return { ...outcomes, ...reads, faults, generation, checkpoint };
  } finally {
    await cluster?.stop();
    for (const cable of cables.values()) cable.close();
  }
}
