import type { DevOptions } from '@fastbft/dev';
import { port, withCluster, withExamples, withLogLevel } from '@fastbft/terminal';
import type { Command } from 'commander';
import { clockToleranceOption, withShape } from '../cluster-shape';

export function register(program: Command): void {
  const command = program
    .command('dev')
    .description('run a whole cluster on loopback, and move it to the machine as you edit that')
    .option('--name <name>', 'the name in the cluster\'s NATS subjects (default: "main")')
    .option('--machine <file>', 'your state machine (default: the key-value machine)')
    .option(
      '--port <n>',
      "the gateway's port (default: its usual one, or any if that is taken)",
      port,
    )
    .option('--monitor-port <n>', "the monitor's port (default: likewise)", port)
    .option('--nats-port <n>', "the broker's port (default: any)", port)
    .option('--reset', "delete the folder's cluster and its data, and start afresh")
    .option('--accept-replay', 'start although the latest commands may now give other results')
    .option('--actors-over-nats', "send the mail between each replica's actors through NATS too");
  withLogLevel(withCluster(withShape(command).addOption(clockToleranceOption())), 'warn');
  withExamples(command, 'fastbft dev', 'fastbft dev --dir .bank --machine bank.ts').action(
    async (options: DevOptions) => {
      const { dev } = await import('@fastbft/dev');
      const chosen = command.getOptionValueSource('protocol') !== 'default';
      await dev({ ...options, protocol: chosen ? options.protocol : undefined });
    },
  );
}
