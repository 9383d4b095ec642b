import { join } from 'node:path';
import type { ShapeOptions } from '@fastbft/cluster';
import { describeCluster } from '@fastbft/files';
import type { MeshOptions } from '@fastbft/mesh';
import { printResult, printable, withExamples, withJson } from '@fastbft/terminal';
import type { ClusterOptions } from '@fastbft/terminal';
import { formatOf } from '@fastbft/wire';
import type { Command } from 'commander';
import { clockToleranceOption, withShape } from '../cluster-shape';

interface Options extends ClusterOptions, ShapeOptions, MeshOptions {
  readonly name?: string;
  readonly machine?: string;
  readonly clockToleranceMs?: number;
}

function nextSteps({ dir, hosts, operators, brokerCa }: Options): string[] {
  if (hosts === undefined) {
    return [
      `Its folder is ${printable(dir)}. All but cluster.json is secret.`,
      'Run it all with "fastbft dev", or one replica with "fastbft replica --id N".',
    ];
  }
  const bundle = printable(join(dir, 'hosts', 'N'));
  return [
    operators
      ? `Send ${bundle}, which holds no secret, to operator N, to copy over the folder from keygen.`
      : `Move ${bundle}, which holds secret keys, to host N. Keep no copy of its data folder.`,
    brokerCa
      ? "Include the account file from its broker/ in each broker's accounts, and reload the brokers."
      : 'There, run "nats-server -c nats-server.conf" in its broker/ folder.',
    'Then run "fastbft replica --id N --dir FOLDER".',
  ];
}

async function init(options: Options): Promise<void> {
  const folder =
    (options.hosts ?? options.operators ?? options.brokerCa) === undefined
      ? await (await import('@fastbft/cluster')).initCluster(options)
      : await (await import('@fastbft/mesh')).initMesh(options);
  const { dir, cluster } = folder;
  const { id, name, protocol, n, f, machine } = cluster;
  printResult(
    options,
    { dir, id, name, protocol, replicas: n, faults: f, machine, format: formatOf(cluster) },
    [printable(`Wrote ${describeCluster(folder)}.`), ...nextSteps(options)].join('\n'),
  );
}

export function register(program: Command): void {
  const command = program
    .command('init')
    .description("write a new cluster's file, its keys and a client's credential")
    .option('--dir <folder>', 'the folder to write', './.fastbft')
    .option('--name <name>', 'the name in the cluster\'s NATS subjects (default: "main")')
    .option('--machine <file>', 'your state machine (default: the key-value machine)')
    .option('--nats-url <url>', 'the broker to name in the cluster file')
    .option('--hosts <list>', 'a broker for each replica, as HOST[:CLIENT_PORT[:ROUTE_PORT]],...')
    .option('--operators <files...>', 'with --hosts: the public parts that keygen wrote')
    .option('--broker-ca <file>', 'with --hosts: share brokers that this certificate vouches for');
  withExamples(
    withJson(withShape(command).addOption(clockToleranceOption())),
    'fastbft init',
    'fastbft init --replicas 11 --machine bank.ts --nats-url nats://127.0.0.1:4222',
    'fastbft init --hosts bft0.lan,bft1.lan,bft2.lan,bft3.lan,bft4.lan,bft5.lan',
  ).action(init);
}
