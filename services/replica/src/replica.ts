import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { storedGeneration } from '@fastbft/execution';
import {
  brokerAccess,
  codeUnderDev,
  findChange,
  followedUrls,
  readCluster,
  readReplicaKey,
  replicaDataPath,
  replicaKeyPath,
} from '@fastbft/files';
import type { BrokerOptions, ClusterFolder } from '@fastbft/files';
import { codeHashOf, kv } from '@fastbft/machine';
import { connectBus } from '@fastbft/nats';
import type { BusOptions, NatsBus } from '@fastbft/nats';
import { openStore } from '@fastbft/storage';
import {
  Verifier,
  asReplicaId,
  ed25519,
  ed25519Backend,
  fromBase64,
  generationOf,
  nextIdOf,
  permanentIdOf,
  publicKeyOf,
} from '@fastbft/wire';
import type { Logger } from 'pino';
import { waitForBroker } from './broker-wait';
import { Changes } from './changes';
import { EventLog } from './event-log';
import { Host } from './host';
import { KeptMachines } from './kept-machines';
import { LocalMachines, RemoteMachines } from './machines';
import { Observer } from './observe/observer';
import { ReplayGuard } from './replay-guard';
import { Twins } from './twins';

export interface ReplicaOptions extends BrokerOptions {
  readonly dir: string;
  readonly id: number;
  /** The path of the machine's file, in place of the one in the cluster file. */
  readonly machine?: string;
  /** Leaves the machine to workers on NATS, and loads no machine file. */
  readonly workers?: boolean;
  /** Sends the mail between this node's actors through the broker too. */
  readonly actorsOverNats?: boolean;
  /** Goes on although the commands since the checkpoint may now do something else. */
  readonly acceptReplay?: boolean;
  /** Serves /metrics, /healthz and /readyz on this port. */
  readonly metricsPort?: number;
  readonly metricsHost?: string;
  /** Keeps trying if no broker lets it in at the start, until `signal` aborts. */
  readonly waitForBroker?: boolean;
  readonly signal?: AbortSignal;
  readonly logger: Logger;
  /** How many lines the logger has had to drop. */
  readonly droppedLogLines?: () => number;
}

export interface RunningReplica {
  /** Resolves if the node stops by itself: its disk failed, a replay differs, its actors keep crashing, or it has a twin. */
  readonly failed: Promise<Error>;
  /** Resolves once it has left the cluster by a change, and nobody needs it any more. */
  readonly retired: Promise<void>;
  /** Syncs, sends what is waiting, and lets go of the data folder. */
  stop(): Promise<void>;
}

const RETURN_TO_OWN_BROKER_MS = 10_000;

const hasRetired = ({ dir, cluster }: ClusterFolder, id: number): boolean =>
  id < nextIdOf(cluster) && !publicKeyOf(cluster, id) && !existsSync(replicaKeyPath(dir, id));

function machinesInProcess(
  folder: ClusterFolder,
  { id, machine, logger }: ReplicaOptions,
): LocalMachines | KeptMachines {
  const name = `replica-${id}`;
  if (!codeUnderDev(folder)) return new LocalMachines(name, machine, logger);
  logger.info('runs the code that "fastbft dev" gives its peers');
  return new KeptMachines(name, folder.dir, logger);
}

/** Wires one replica to its disk and its broker, and resolves once it is taking messages. */
export async function startReplica(options: ReplicaOptions): Promise<RunningReplica> {
  const { id, logger } = options;
  const folder = readCluster(options.dir);
  const { cluster } = folder;
  const self = asReplicaId(id);
  if (hasRetired(folder, id)) {
    logger.info('has retired, and its key is gone');
    return {
      failed: new Promise(() => undefined),
      retired: Promise.resolve(),
      stop: async () => {},
    };
  }
  const { signer, seed } = readReplicaKey(folder, id);
  const access = brokerAccess(folder, fromBase64(seed), { ...options, replica: id });
  const dataFolder = replicaDataPath(folder.dir, id);
  const eventLog = new EventLog(logger);

  const closers: (() => Promise<void> | void)[] = [];
  async function stop(): Promise<void> {
    const failures: unknown[] = [];
    for (const close of closers.splice(0).reverse()) {
      try {
        await close();
      } catch (error) {
        failures.push(error);
      }
    }
    if (failures.length > 0) throw failures[0];
  }
  async function openBus(purpose: string, more: Partial<BusOptions>): Promise<NatsBus> {
    const connect = (): Promise<NatsBus> =>
      connectBus({
        ...access,
        name: `fastbft ${cluster.name} ${purpose} ${id}`,
        returnToFirstMs: RETURN_TO_OWN_BROKER_MS,
        onEvent: (event) => eventLog.onBusEvent(event),
        ...more,
      });
    const bus = await (options.waitForBroker ? waitForBroker(connect, options) : connect());
    closers.push(() => bus.close());
    return bus;
  }

  try {
    const inProcess = options.workers ? undefined : machinesInProcess(folder, options);
    closers.push(() => inProcess?.close());
    const local = await inProcess?.start(folder, findChange(folder.dir));
    const store = await openStore(dataFolder, { clusterId: permanentIdOf(cluster), replica: id });
    closers.push(() => store.close());
    for (const warning of store.warnings) logger.warn(warning);
    const { acceptReplay } = options;
    if (acceptReplay)
      logger.warn('does not check this replay: leave out --accept-replay next time');
    const stored = storedGeneration(store.state, new Verifier(cluster, ed25519)).cluster;
    const later = generationOf(stored) > generationOf(cluster) ? stored : cluster;
    const code = local ? codeHashOf(local) : null;
    // The built-in machine never changes, so it is spared the notes.
    const guard =
      local === kv
        ? undefined
        : new ReplayGuard({ cluster: later, store, dataFolder, code, acceptReplay });
    closers.push(() => guard?.close());
    const bus = await openBus('replica', { cluster });
    const actorBus = options.actorsOverNats
      ? await openBus('actors', { echo: true, maxMessageBytes: cluster.maxEnvelopeBytes })
      : undefined;
    const machines = inProcess ?? new RemoteMachines(folder, id, bus, logger);
    if (!inProcess) closers.push(() => machines.close());

    let onFailure!: (error: Error) => void;
    const failed = new Promise<Error>((resolve) => (onFailure = resolve));
    const parts = {
      cluster,
      self,
      signer,
      machineFor: machines.machineFor,
      store,
      dataFolder,
      bus,
      actorBus,
    };
    const host = new Host({ ...parts, checksums: guard !== undefined, logger, onFailure });
    if (guard) {
      host.listeners.push((event) => {
        if (event.type === 'generation')
          guard.onGeneration(inProcess?.codeOf(host.cluster) ?? null);
        else guard.onEvent(event);
      });
    }
    host.listeners.push((event) => eventLog.onNodeEvent(event, host));
    closers.push(() => host.stop());
    const onGeneration = (present: ClusterFolder): void => {
      const next = present.cluster;
      // A leaver stays at its own broker, which the next generation does not name.
      const urls = publicKeyOf(next, id) ? followedUrls(present, { ...options, replica: id }) : [];
      for (const each of [bus, actorBus]) each?.setUrls(urls);
      bus.setLimits({ cluster: next });
      actorBus?.setLimits({ maxMessageBytes: next.maxEnvelopeBytes });
    };
    const changes = new Changes({ folder, self, node: host.node, machines, logger, onGeneration });
    host.listeners.push((event) => changes.onEvent(event));
    host.answerers.set('change', { role: 'client', answer: (asked) => changes.report(asked.id) });
    host.answerers.set('sites', { role: 'client', answer: () => changes.sites() });
    closers.push(() => changes.stop());
    const evidenceFolder = join(dataFolder, '..', 'evidence');
    const observer = new Observer({ ...options, self, host, bus, evidenceFolder });
    closers.push(() => observer.stop());
    const twins = new Twins({ ...parts, onTwin: (twin) => observer.onTwin(twin) });
    closers.push(() => twins.stop());
    await twins.lookAround();
    void twins.outranked.then(onFailure);
    const failure = await Promise.race([failed, host.start()]);
    if (failure) throw failure;
    await Promise.all([bus.confirmSubscriptions(), actorBus?.confirmSubscriptions()]);
    await observer.start();
    changes.start();
    await bus.flush();
    const { metricsUrl } = observer;
    logger.info(
      { cluster: cluster.name, broker: bus.url, metricsUrl, signatures: ed25519Backend().name },
      'ready',
    );
    return { failed, retired: changes.retired, stop };
  } catch (error) {
    await stop().catch(() => undefined);
    throw error;
  }
}
