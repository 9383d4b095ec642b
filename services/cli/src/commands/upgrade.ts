import type { Command } from 'commander';
import { printNewCluster } from '../backup/report';
import { withCluster, withExamples } from '../options';
import type { ClusterOptions } from '../options';

interface Options extends ClusterOptions {
  readonly machine: string;
}

async function upgrade(file: string, options: Options): Promise<void> {
  const { readCluster } = await import('@fastbft/files');
  const { openBackup } = await import('../backup/backup-file');
  const { upgradeMachine } = await import('../backup/upgrade');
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
