import { readCluster, writeWorkerKey } from '@fastbft/files';
import { integer, printResult, withCluster, withExamples } from '@fastbft/terminal';
import type { ClusterOptions } from '@fastbft/terminal';
import type { Command } from 'commander';

function workerKey(options: ClusterOptions & { readonly id: number }): void {
  const path = writeWorkerKey(readCluster(options.dir), options.id);
  printResult(options, { path }, path);
}

export function register(program: Command): void {
  const command = program
    .command('worker-key')
    .description("write the secret that a replica's workers need, which cannot sign its votes")
    .requiredOption('--id <n>', 'which replica, from 0', integer(0));
  withExamples(withCluster(command), 'fastbft worker-key --id 0').action(workerKey);
}
