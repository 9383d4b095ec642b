import { existsSync } from 'node:fs';
import { readCluster, readReplicaKey, replicaDataPath } from '@fastbft/files';
import { integer, printResult, printable, withExamples, withJson } from '@fastbft/terminal';
import type { ClusterOptions } from '@fastbft/terminal';
import { ConfigurationError, nextIdOf } from '@fastbft/wire';
import type { Command } from 'commander';

interface Options extends ClusterOptions {
  readonly id: number;
  readonly neverVoted?: boolean;
}

async function format(options: Options): Promise<void> {
  const folder = readCluster(options.dir);
  const { cluster } = folder;
  if (options.id < nextIdOf(cluster) && !cluster.replicaKeys[options.id]) {
    throw new ConfigurationError(
      `replica ${options.id} is no member, and an id is never used again: the next is ${nextIdOf(cluster)}`,
    );
  }
  readReplicaKey(folder, options.id);
  const data = replicaDataPath(folder.dir, options.id);
  if (existsSync(data)) throw new ConfigurationError(`${data} exists, and is never formatted`);
  if (!options.neverVoted) {
    throw new ConfigurationError(
      'give --never-voted if this replica has never run; after a lost disk, just start it, or it may vote against its past',
    );
  }
  const { formatStore } = await import('@fastbft/storage');
  await formatStore(data);
  printResult(options, { data }, `Formatted ${printable(data)}.`);
}

export function register(program: Command): void {
  const command = program
    .command('format')
    .description("make a new replica's data folder, where the one made with its key cannot be used")
    .requiredOption('--id <n>', "the replica's id", integer(0))
    .option('--dir <folder>', "the cluster's folder", './.fastbft')
    .option('--never-voted', 'vouch that no replica has ever run with this key');
  withExamples(withJson(command), 'fastbft format --id 3 --never-voted').action(format);
}
