import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { LocalCluster, initCluster } from '@fastbft/cluster';
import type { ShapeOptions } from '@fastbft/cluster';
import { connect } from '@fastbft/connect';
import {
  advertiseDev,
  brokerOptionsOf,
  clusterPath,
  describeCluster,
  loadClusterMachine,
  readCluster,
  runningDev,
} from '@fastbft/files';
import type { ClusterFolder } from '@fastbft/files';
import { startGateway } from '@fastbft/gateway';
import { startMonitor } from '@fastbft/monitor';
import { redactUrl } from '@fastbft/nats';
import { LOG_LEVELS, printNote, printResult, printable, untilStopped } from '@fastbft/terminal';
import type { ClusterOptions, LogLevel, LogOptions } from '@fastbft/terminal';
import { ConfigurationError, formatOf, messageOf } from '@fastbft/wire';
import { takeLastCheckpoint } from './last-checkpoint';

export interface DevOptions extends ClusterOptions, Partial<ShapeOptions>, LogOptions {
  readonly name?: string;
  readonly machine?: string;
  readonly port?: number;
  readonly monitorPort?: number;
  readonly natsPort?: number;
  readonly actorsOverNats?: boolean;
  readonly acceptReplay?: boolean;
}

/** An option that only `init` could act on must not be passed over in silence. */
function checkExisting({ cluster, file }: ClusterFolder, options: DevOptions): void {
  const settings = [
    ['--name', options.name, cluster.name],
    ['--replicas', options.replicas, cluster.n],
    ['--protocol', options.protocol, cluster.protocol],
    ['--delta-ms', options.deltaMs, cluster.deltaMs],
    ['--on-refuted', options.onRefuted, cluster.onRefuted],
    ['--format', options.format, formatOf(cluster)],
  ];
  for (const [name, given, has] of settings) {
    if (given === undefined || given === has) continue;
    throw new ConfigurationError(
      `the cluster in ${options.dir} was made with ${name} ${has}, not ${given}: leave the option out, or choose another --dir`,
    );
  }
  if (file.tls && !options.natsUrl) {
    throw new ConfigurationError(
      `the cluster in ${options.dir} runs on its own brokers, with TLS: choose another --dir`,
    );
  }
  const running = runningDev(options.dir);
  if (running) {
    throw new ConfigurationError(
      `"fastbft dev" is running in ${options.dir} already, as process ${running.pid}: stop it, or choose another --dir`,
    );
  }
}

async function prepareFolder(options: DevOptions): Promise<ClusterFolder> {
  if (!existsSync(clusterPath(options.dir))) {
    return initCluster({ ...options, natsUrl: undefined });
  }
  const folder = readCluster(options.dir);
  checkExisting(folder, options);
  return folder;
}

/** Replicas log at least `info`, which shows when they are ready, so the rest is filtered here. */
function passOn(line: string, least: LogLevel): void {
  const level = /^\{"level":"(\w+)"/.exec(line)?.[1] ?? 'error';
  if (LOG_LEVELS.indexOf(level as LogLevel) >= LOG_LEVELS.indexOf(least)) printNote(line);
}

/** A port that the user chose must be had. The usual one is only preferred. */
async function listen<Server>(
  chosen: number | undefined,
  start: (port?: number) => Promise<Server>,
): Promise<Server> {
  try {
    return await start(chosen);
  } catch (error) {
    if (chosen !== undefined || !/port is in use/.test(messageOf(error))) throw error;
    return start(0);
  }
}

export async function dev(options: DevOptions): Promise<void> {
  const stopped = untilStopped();
  const { dir, logLevel } = options;
  const folder = await prepareFolder(options);
  const machine = await loadClusterMachine(folder, options.machine);
  const cluster = await LocalCluster.start({
    dir,
    ...brokerOptionsOf(options),
    natsPort: options.natsPort,
    replicaArguments: () => [
      ...(options.machine ? ['--machine', resolve(options.machine)] : []),
      ...(options.actorsOverNats ? ['--actors-over-nats'] : []),
      ...(options.acceptReplay ? ['--accept-replay'] : []),
      ...(logLevel === 'debug' ? ['--log-level', logLevel] : []),
    ],
    onLine: (_, line) => passOn(line, logLevel),
    onFetch: (what) => printNote(`Fetching ${what}, once.`),
  });
  const closers: (() => unknown)[] = [() => cluster.stop()];
  let serving = true;
  try {
    const { natsUrl, access } = cluster;
    closers.push(advertiseDev(dir, natsUrl));
    const client = await connect({ dir, machine, ...access });
    closers.push(() => client.close({ timeoutMs: 0 }));
    let isCleanStop = false;
    closers.push(() => {
      const running = cluster.ids.filter((id) => cluster.replica(id).running);
      return isCleanStop && takeLastCheckpoint(client, folder.cluster, running);
    });
    const gateway = await listen(options.port, (port) => startGateway({ client, port }));
    closers.push(() => gateway.close());
    const monitor = await listen(options.monitorPort, (port) =>
      startMonitor({ dir, port, ...access }),
    );
    closers.push(() => monitor.close());

    const replicas = cluster.ids.map((id) => ({ id, pid: cluster.replica(id).pid }));
    const broker = redactUrl(natsUrl);
    const where = resolve(dir) === resolve('.fastbft') ? '' : ` --dir ${printable(dir)}`;
    const example = machine.name === 'kv' ? 'kv put colour red' : 'status';
    printResult(
      options,
      { dir: folder.dir, natsUrl: broker, gateway: gateway.url, dashboard: monitor.url, replicas },
      [
        printable(`Running ${describeCluster(folder)}.`),
        `  broker     ${broker}`,
        `  gateway    ${gateway.url}`,
        `  monitor    ${monitor.url}`,
        `  replicas   processes ${replicas.map(({ pid }) => pid).join(', ')}`,
        `Ready. Try "fastbft ${example}${where}" in another terminal. Ctrl-C stops it all.`,
      ].join('\n'),
    );
    // Killing a replica is the first thing that people try, so it is not restarted behind them.
    for (const id of cluster.ids) {
      void cluster.replica(id).exited.then(() => {
        if (serving)
          printNote(`Replica ${id} ended. Start it with "fastbft replica --id ${id}${where}".`);
      });
    }
    const brokerEnded = options.natsUrl ? [] : [cluster.broker.child.exited];
    if (typeof (await Promise.race([stopped, ...brokerEnded])) !== 'string') {
      throw new Error(`the broker ended: ${cluster.broker.child.lines.at(-1)}`);
    }
    isCleanStop = true;
  } finally {
    serving = false;
    for (const close of closers.reverse()) await close();
  }
}
