import type { DemoOptions } from '@fastbft/dev';
import { withBrokerLogin, withExamples, withJson } from '@fastbft/terminal';
import type { Command } from 'commander';
import { withShape } from '../cluster-shape';

export function register(program: Command): void {
  const command = program
    .command('demo')
    .description('start a throwaway cluster, show it at work, check that it agrees, and clean up')
    .option('--nats-url <url>', 'an existing broker to use')
    .option('--actors-over-nats', "send the mail between each replica's actors through NATS too");
  withBrokerLogin(command);
  withExamples(withJson(withShape(command)), 'fastbft demo', 'fastbft demo --protocol 7f+1').action(
    async (options: DemoOptions) => (await import('@fastbft/dev')).demo(options),
  );
}
