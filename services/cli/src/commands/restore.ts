import { integer, printNote, printResult, withCluster, withExamples } from '@fastbft/terminal';
import type { ClusterOptions } from '@fastbft/terminal';
import { ConfigurationError } from '@fastbft/wire';
import type { Format } from '@fastbft/wire';
import type { Command } from 'commander';
import { formatOption } from '../cluster-shape';
import { printNewCluster } from '../new-cluster-report';

interface Options extends ClusterOptions {
  readonly id?: number;
  readonly newCluster?: boolean;
  readonly format?: Format;
  readonly machine?: string;
}

async function restoreOne(id: number, file: string | undefined, options: Options): Promise<void> {
  const { readCluster } = await import('@fastbft/files');
  const { openBackup, restoreReplica } = await import('@fastbft/backup');
  const folder = readCluster(options.dir);
  const backup = file === undefined ? undefined : openBackup(file);
  const { f } = await restoreReplica(folder, id, backup);
  const epoch = backup?.stable.checkpoint.epoch ?? null;
  const done = backup ? `now holds checkpoint ${epoch}` : 'is marked as restored';
  const lines = [
    `Replica ${id} ${done}. Start it: it catches up, and votes again once that is safe.`,
    `At most ${f} may be down or rejoining at once. If more are, use --new-cluster.`,
  ];
  printResult(options, { id, epoch }, lines.join('\n'));
}

async function restoreAll(file: string, options: Options): Promise<void> {
  const { readCluster } = await import('@fastbft/files');
  const { openBackup, startNewCluster } = await import('@fastbft/backup');
  const folder = readCluster(options.dir);
  const backup = openBackup(file);
  const { format, machine: machineFile } = options;
  const made = await startNewCluster(folder, backup, { format, machineFile });
  if (backup.cluster.replicas.join() !== made.cluster.replicas.join()) {
    printNote(
      `Other keys than this cluster's signed the backup. Check that its state, ${made.cluster.genesis!.stateHash}, is the one that "fastbft backup" printed.`,
    );
  }
  printNewCluster(options, made);
}

function restore(file: string | undefined, options: Options): Promise<void> {
  const { id, newCluster } = options;
  if (options.format !== undefined && !newCluster) {
    throw new ConfigurationError(
      'one replica cannot change its format: --format needs --new-cluster',
    );
  }
  if (id !== undefined && !newCluster) return restoreOne(id, file, options);
  if (id === undefined && newCluster && file !== undefined) return restoreAll(file, options);
  throw new ConfigurationError('give either --id N, or a backup file and --new-cluster');
}

export function register(program: Command): void {
  const command = program
    .command('restore')
    .description('seed one stopped replica, or a new cluster, from a backup')
    .argument('[file]', 'the backup; without it, --id marks a data folder that was copied back')
    .option('--id <n>', 'restore this replica, while the others go on', integer(0))
    .option('--new-cluster', 'start all replicas anew from the backup, with the same keys')
    .addOption(
      formatOption('with --new-cluster: move to this format (default: that of cluster.json)'),
    )
    .option('--machine <file>', "with --format: where the cluster's machine is on this host");
  withExamples(
    withCluster(command),
    'fastbft restore monday.backup --id 3',
    'fastbft restore monday.backup --new-cluster',
    'fastbft restore --id 3',
  ).action(restore);
}
