import { existsSync } from 'node:fs';
import { initCluster } from '@fastbft/cluster';
import { clusterPath, readCluster, runningDev } from '@fastbft/files';
import type { ClusterFolder } from '@fastbft/files';
import { ConfigurationError, clockToleranceOf, formatOf } from '@fastbft/wire';
import type { DevOptions } from './options';
import { reset } from './reset';

/** An option that only `init` could act on must not be passed over in silence. */
function checkExisting({ cluster }: ClusterFolder, options: DevOptions): void {
  const settings = [
    ['--name', options.name, cluster.name],
    ['--replicas', options.replicas, cluster.n],
    ['--protocol', options.protocol, cluster.protocol],
    ['--delta-ms', options.deltaMs, cluster.deltaMs],
    ['--on-refuted', options.onRefuted, cluster.onRefuted],
    ['--format', options.format, formatOf(cluster)],
    ['--clock-tolerance-ms', options.clockToleranceMs, clockToleranceOf(cluster)],
  ];
  for (const [name, given, has] of settings) {
    if (given === undefined || given === has) continue;
    throw new ConfigurationError(
      `the cluster in ${options.dir} was made with ${name} ${has}, not ${given}: leave the option out, add --reset, or choose another --dir`,
    );
  }
}

function checkAvailable({ file }: ClusterFolder, options: DevOptions): void {
  if (file.tls && (!options.natsUrl || options.reset)) {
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

/** Finds the cluster that `dev` is to run, or makes it. */
export async function prepareFolder(options: DevOptions): Promise<ClusterFolder> {
  if (!existsSync(clusterPath(options.dir))) {
    return initCluster({ ...options, natsUrl: undefined });
  }
  const folder = readCluster(options.dir);
  if (!options.reset) checkExisting(folder, options);
  checkAvailable(folder, options);
  return options.reset ? reset(folder, options) : folder;
}
