import { setTimeout as sleep } from 'node:timers/promises';
import { brokerAccess, loadAnyVersion, readCluster, readWorkerGroup } from '@fastbft/files';
import { Watchdog, Worker } from '@fastbft/machine';
import { connectBus, registerService } from '@fastbft/nats';
import {
  createLogger,
  integer,
  untilStopped,
  withCluster,
  withExamples,
  withLogLevel,
} from '@fastbft/terminal';
import type { ClusterOptions, LogOptions } from '@fastbft/terminal';
import { asReplicaId, replicaParty } from '@fastbft/wire';
import type { Command } from 'commander';

interface Options extends ClusterOptions, LogOptions {
  readonly id: number;
}

const RETURN_TO_OWN_BROKER_MS = 10_000;
/** The replica sends again whatever is left unanswered, so a worker need not wait long to leave. */
const DRAIN_MS = 2000;

async function runWorker(file: string | undefined, options: Options): Promise<void> {
  const { id } = options;
  const folder = readCluster(options.dir);
  const group = readWorkerGroup(folder, id);
  const loaded = await loadAnyVersion(folder, file);
  const logger = await createLogger(`worker-${id}`, options.logLevel);
  const runs = folder.cluster.machine.version;
  if (loaded.version !== runs) {
    logger.warn(
      `has version ${loaded.version} of the machine, and gets no work while the cluster runs version ${runs}`,
    );
  }
  const machine = new Watchdog(`worker-${id}`, logger).over(loaded);
  const bus = await connectBus({
    ...brokerAccess(folder, group.secret, { ...options, replica: id }),
    name: `fastbft ${group.cluster} worker ${id}`,
    returnToFirstMs: RETURN_TO_OWN_BROKER_MS,
    onEvent: (event) => logger[event.type === 'reconnected' ? 'info' : 'warn'](event, event.type),
  });
  const stopped = untilStopped();
  const { connection } = bus;
  const worker = new Worker({ connection, group, machine, onTrouble: (text) => logger.warn(text) });
  await registerService(connection, {
    kind: 'worker',
    cluster: group.cluster,
    party: replicaParty(asReplicaId(id)),
    statistics: () => worker.counters,
  });
  await bus.flush();
  logger.info({ machine: machine.name, version: machine.version, broker: bus.url }, 'ready');

  const signal = await stopped;
  await Promise.race([worker.drain(), sleep(DRAIN_MS)]);
  await bus.close();
  logger.info({ signal, ...worker.counters }, 'stopped');
}

export function register(program: Command): void {
  const command = program
    .command('machine')
    .description('run the state machine as a worker for a replica that has --workers')
    .argument('[file]', "the machine's file, if it is not where init found it")
    .requiredOption('--id <n>', 'the replica to work for, from 0', integer(0));
  withExamples(withLogLevel(withCluster(command)), 'fastbft machine ledger.ts --id 0').action(
    runWorker,
  );
}
