import type { Command } from 'commander';
import { withShape } from '../cluster-shape';
import type { DemoOptions } from '../demo';
import { withExamples, withJson } from '../options';

export function register(program: Command): void {
  const command = program
    .command('demo')
    .description('start a throwaway cluster, show it at work, check that it agrees, and clean up')
    .option('--nats-url <url>', 'an existing broker to use')
    .option('--actors-over-nats', "send the mail between each replica's actors through NATS too");
  withExamples(withJson(withShape(command)), 'fastbft demo', 'fastbft demo --protocol 7f+1').action(
    async (options: DemoOptions) => (await import('../demo')).demo(options),
  );
}
