import { withCluster, withExamples } from '@fastbft/terminal';
import type { ClusterOptions } from '@fastbft/terminal';
import type { Command } from 'commander';
import { printNewCluster } from '../new-cluster-report';

interface Options extends ClusterOptions {
  readonly machine: string;
}

async function upgrade(file: string, options: Options): Promise<void> {
  const { readCluster } = await import('@fastbft/files');
  const { openBackup, upgradeMachine } = await import('@fastbft/backup');
  const folder = readCluster(options.dir);
  printNewCluster(options, await upgradeMachine(folder, openBackup(file), options.machine));
}

export function register(program: Command): void {
  const command = program
    .command('upgrade')
    .description('move a stopped cluster to a new version of its machine, keeping state and keys')
    .argument('<file>', 'a backup taken after the clients were stopped')
    .requiredOption('--machine <file>', 'the new machine');
  withExamples(
    withCluster(command),
    'fastbft backup last.backup    # then stop the replicas',
    'fastbft upgrade last.backup --machine bank-v2.ts',
  ).action(upgrade);
}
