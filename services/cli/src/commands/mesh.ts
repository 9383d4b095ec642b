import { readCluster } from '@fastbft/files';
import { printResult, printable, withExamples, withJson } from '@fastbft/terminal';
import type { ClusterOptions } from '@fastbft/terminal';
import { ConfigurationError } from '@fastbft/wire';
import type { Command } from 'commander';

interface Options extends ClusterOptions {
  readonly hosts?: string;
  readonly removeLogin?: string;
}

async function mesh(options: Options): Promise<void> {
  const { dismissClient, filesToCopy, writeBundles, moveBrokers, bundlePath } =
    await import('@fastbft/mesh');
  const { hosts, removeLogin } = options;
  let folder = readCluster(options.dir);
  if (removeLogin !== undefined && !dismissClient(folder, removeLogin)) {
    throw new ConfigurationError(`the brokers have no login for the client "${removeLogin}"`);
  }
  if (hosts !== undefined) folder = moveBrokers(folder, hosts);
  await writeBundles(folder);
  const bundles = folder.cluster.replicaIds.map((id) => bundlePath(folder.dir, id));
  const copy = filesToCopy(folder, {
    hosts: hosts !== undefined,
    logins: removeLogin !== undefined,
  });
  printResult(
    options,
    { bundles, copy },
    [
      `Updated ${printable(bundles[0]!)} and the other bundles.`,
      `Copy to each host, from its bundle, only: ${copy.join(', ')}.`,
      'Then reload the brokers (SIGHUP).',
      ...(hosts ? ['For the new addresses, restart each site in turn, then the clients.'] : []),
    ].join('\n'),
  );
}

export function register(program: Command): void {
  const command = program
    .command('mesh')
    .description("write the brokers' configuration again, with renewed certificates")
    .option('--dir <folder>', 'the folder that "init --hosts" wrote', './.fastbft')
    .option('--hosts <list>', 'new addresses for the brokers, as for init')
    .option('--remove-login <client>', 'stop admitting this client to the brokers');
  withExamples(withJson(command), 'fastbft mesh', 'fastbft mesh --remove-login alice').action(mesh);
}
