import { statSync } from 'node:fs';
import type { Backup, BackupOptions } from '@fastbft/backup';
import { integer, printResult, printable, withCluster, withExamples } from '@fastbft/terminal';
import type { JsonOptions } from '@fastbft/terminal';
import { generationOf } from '@fastbft/wire';
import type { Command } from 'commander';
import { progressNotes } from '../copy-progress';

interface Options extends BackupOptions, JsonOptions {
  readonly check?: boolean;
}

async function check(file: string): Promise<Backup> {
  const { openBackup, verifyBackup } = await import('@fastbft/backup');
  const backup = openBackup(file);
  verifyBackup(backup);
  return backup;
}

async function backup(file: string, options: Options): Promise<void> {
  const { takeBackup } = await import('@fastbft/backup');
  const onProgress = options.json ? undefined : progressNotes();
  const { cluster, stable } = await (options.check
    ? check(file)
    : takeBackup(file, { ...options, onProgress }));
  const { epoch, stateHash } = stable.checkpoint;
  const generation = generationOf(cluster);
  const of = generation > 0 ? ` of generation ${generation}` : '';
  const bytes = statSync(file).size;
  const text = `${file} holds checkpoint ${epoch}${of}, verified: ${bytes} bytes, state ${stateHash}`;
  printResult(options, { file, generation, epoch, stateHash, bytes }, printable(text));
}

export function register(program: Command): void {
  const command = program
    .command('backup')
    .description('save a fresh, verified checkpoint of a running cluster in one file')
    .argument('<file>', 'the file to make')
    .option('--last-stable', 'take the last checkpoint, from a cluster that cannot make another')
    .option('--check', 'only verify a file that exists, with no cluster')
    .option('--credential <name>', "an admin's name, or the path of its credential")
    .option('--timeout-ms <ms>', 'how long to wait without progress', integer(1), 60_000);
  withExamples(
    withCluster(command),
    'fastbft backup monday.backup',
    'fastbft backup --check monday.backup',
  ).action(backup);
}
