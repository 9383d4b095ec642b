import { withCluster, withExamples } from '@fastbft/terminal';
import type { ClusterOptions } from '@fastbft/terminal';
import { ConfigurationError } from '@fastbft/wire';
import type { Format } from '@fastbft/wire';
import type { Command } from 'commander';
import { formatOption } from '../cluster-shape';
import { printNewCluster } from '../new-cluster-report';

interface Options extends ClusterOptions {
  readonly machine?: string;
  readonly format?: Format;
}

async function upgrade(file: string, options: Options): Promise<void> {
  if (options.machine === undefined && options.format === undefined) {
    throw new ConfigurationError('say what changes: give --machine, --format or both');
  }
  const { readCluster } = await import('@fastbft/files');
  const { openBackup, upgradeCluster } = await import('@fastbft/backup');
  const folder = readCluster(options.dir);
  printNewCluster(options, await upgradeCluster(folder, openBackup(file), options));
}

export function register(program: Command): void {
  const command = program
    .command('upgrade')
    .description('move a stopped cluster to a new machine or format, keeping state and keys')
    .argument('<file>', 'a backup taken after the clients were stopped')
    .option('--machine <file>', 'the new machine')
    .addOption(formatOption('the new format'));
  withExamples(
    withCluster(command),
    'fastbft backup last.backup    # then stop the replicas',
    'fastbft upgrade last.backup --machine bank-v2.ts',
    'fastbft upgrade last.backup --format 2',
  ).action(upgrade);
}
