import type { Command } from 'commander';
import { describeCluster, withShape } from '../cluster-shape';
import type { ShapeOptions } from '../cluster-shape';
import { withExamples, withJson } from '../options';
import type { ClusterOptions } from '../options';
import { printResult, printable } from '../output';

interface Options extends ClusterOptions, ShapeOptions {
  readonly name?: string;
  readonly machine?: string;
}

async function init(options: Options): Promise<void> {
  const { initCluster } = await import('../init');
  const folder = await initCluster(options);
  const { dir, cluster } = folder;
  const { id, name, protocol, n, f, machine } = cluster;
  printResult(
    options,
    { dir, id, name, protocol, replicas: n, faults: f, machine },
    [
      printable(`Wrote ${describeCluster(folder)}.`),
      `Its folder is ${printable(options.dir)}. All but cluster.json is secret.`,
      'Run it all with "fastbft dev", or one replica with "fastbft replica --id N".',
    ].join('\n'),
  );
}

export function register(program: Command): void {
  const command = program
    .command('init')
    .description("write a new cluster's file, its keys and a client's credential")
    .option('--dir <folder>', 'the folder to write', './.fastbft')
    .option('--name <name>', 'the name in the cluster\'s NATS subjects (default: "main")')
    .option('--machine <file>', 'your state machine (default: the key-value machine)')
    .option('--nats-url <url>', 'the broker to name in the cluster file');
  withExamples(
    withJson(withShape(command)),
    'fastbft init',
    'fastbft init --replicas 11 --machine bank.ts --nats-url nats://127.0.0.1:4222',
  ).action(init);
}
