import {
  createLogger,
  integer,
  port,
  standardError,
  untilStopped,
  withCluster,
  withExamples,
  withLogLevel,
} from '@fastbft/terminal';
import type { ClusterOptions, LogOptions } from '@fastbft/terminal';
import type { Command } from 'commander';
import { governHeapGrowth } from '../heap-growth';

interface Options extends ClusterOptions, LogOptions {
  readonly id: number;
  readonly machine?: string;
  readonly workers?: boolean;
  readonly actorsOverNats?: boolean;
  readonly acceptReplay?: boolean;
  readonly waitForBroker?: boolean;
  readonly metricsPort?: number;
  readonly metricsHost: string;
}

async function replica(options: Options): Promise<void> {
  governHeapGrowth();
  // Each thread that has written a checkpoint keeps that much memory, and one writes at a time.
  process.env.UV_THREADPOOL_SIZE ??= '2';
  const stopped = untilStopped();
  const { startReplica } = await import('@fastbft/replica');
  const logger = await createLogger(`replica-${options.id}`, options.logLevel);
  const stopping = new AbortController();
  void stopped.then((signal) => stopping.abort(signal));
  const { signal } = stopping;
  const droppedLogLines = (): number => standardError.dropped;
  const running = await startReplica({ ...options, droppedLogLines, logger, signal }).catch(
    (error: unknown) => {
      if (!signal.aborted || error !== signal.reason) throw error;
    },
  );
  if (!running) return logger.info({ signal: await stopped }, 'stopped');
  const cause = await Promise.race([stopped, running.failed, running.retired]);
  if (typeof cause === 'object') {
    // What made it fail is worth more than what then fails to close.
    await running.stop().catch(() => undefined);
    throw new Error(`replica ${options.id} stopped: ${cause.message}`, { cause });
  }
  await running.stop();
  logger.info({ signal: cause }, 'stopped');
}

export function register(program: Command): void {
  const command = program
    .command('replica')
    .description('run one replica, until Ctrl-C or SIGTERM')
    .requiredOption('--id <n>', 'which replica, from 0', integer(0))
    .option('--machine <file>', 'where the machine is on this host, if not where init found it')
    .option('--workers', 'leave the machine to workers on NATS: see "fastbft machine"')
    .option('--wait-for-broker', 'keep trying if no broker lets it in at the start')
    .option('--accept-replay', 'start although the latest commands may now give other results')
    .option('--metrics-port <port>', 'serve /metrics, /healthz and /readyz on this port', port)
    .option('--metrics-host <address>', 'the address that they listen on', '127.0.0.1')
    .option(
      '--actors-over-nats',
      "send the mail between the replica's own actors through NATS too",
    );
  withExamples(
    withLogLevel(withCluster(command)),
    'fastbft replica --id 0 --nats-url nats://127.0.0.1:4222',
  ).action(replica);
}
