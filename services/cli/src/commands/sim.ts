import type { LatencyOptions, SeedRange, SweepOptions } from '@fastbft/sweep';
import { integer, printResult, protocolOption, withExamples, withJson } from '@fastbft/terminal';
import type { JsonOptions } from '@fastbft/terminal';
import { LIMITS, NEWEST_FORMAT } from '@fastbft/wire';
import { InvalidArgumentError, Option } from 'commander';
import type { Command } from 'commander';

const MAX_SEED = 2 ** 32 - 1;

function seedRange(text: string): SeedRange {
  const match = /^(\d+)(?:\.\.(\d+))?$/.exec(text);
  const [first, last] = [Number(match?.[1]), Number(match?.[2] ?? match?.[1])];
  if (first <= last && last <= MAX_SEED) return { first, last };
  throw new InvalidArgumentError(`Give one seed or a rising range A..B, from 0 to ${MAX_SEED}.`);
}

export function register(program: Command): void {
  const sim = withJson(program.command('sim'))
    .description('run the production actors against seeded faults and Byzantine replicas')
    .enablePositionalOptions()
    .addOption(
      new Option('--seeds <A..B>', 'the seeds to run, both ends included')
        .argParser(seedRange)
        .default({ first: 1, last: 200 }, '1..200'),
    )
    .option(
      '--replicas <n>',
      'the size of the cluster (default: 6, 7, 8 or 11, by seed)',
      integer(1, LIMITS.replicas),
    )
    .addOption(protocolOption().default(undefined))
    .addOption(
      new Option('--on-refuted <value>', 'what replaces a refuted candidate').choices([
        'noop',
        'union',
      ]),
    )
    .option('--format <n>', "the cluster's format (default: by seed)", integer(1, NEWEST_FORMAT))
    .option('--long', 'run hundreds of commands a seed, with limits scaled down')
    .option('--jobs <n>', 'how many processes share the seeds', integer(1, 256), 1)
    .option('--all-paths', 'fail unless the seeds reach every path')
    .addOption(
      new Option('--trace [format]', "print one seed's run; `full` adds heartbeats and drops")
        .choices(['text', 'full', 'mermaid'])
        .preset('text'),
    )
    .option('--instance <id>', 'trace only this instance, named as the trace names it')
    .addOption(new Option('--each-seed', "print each seed's result as JSON").hideHelp())
    .action(async (options: SweepOptions) => {
      const { simulate } = await import('@fastbft/sweep');
      await simulate(options);
    });
  withExamples(
    sim,
    'fastbft sim --seeds 1..1000 --jobs 2',
    'fastbft sim --seeds 1..100 --replicas 8 --protocol 7f+1',
    'fastbft sim --seeds 42 --trace',
  );

  const latency = withJson(sim.command('latency'))
    .description('compare the protocols and onRefuted: message delays, world regions and races')
    .option('--rounds <n>', 'how many samples to take: more take longer', integer(1, 1000), 120)
    .action(async (options: LatencyOptions) => {
      const { showLatency } = await import('@fastbft/sweep');
      showLatency(options);
    });
  withExamples(latency, 'fastbft sim latency');

  const lowerBound = withJson(sim.command('lower-bound'))
    .description("play the five executions of the paper's proof at n = 5f, and again at n = 5f+1")
    .action(async (options: JsonOptions) => {
      const { playLowerBound, tellLowerBound } = await import('@fastbft/simulator');
      const plays = ([5, 6] as const).map((n) => ({ n, executions: playLowerBound(n) }));
      const sizes = plays.map(({ n, executions }) => ({
        replicas: n,
        executions: executions.map(({ number, executed, broken }) => ({
          number,
          executed,
          broken,
        })),
      }));
      const stories = plays.map(({ n, executions }) => tellLowerBound(n, executions));
      printResult(options, { sizes }, stories.join('\n\n'));
    });
  withExamples(lowerBound, 'fastbft sim lower-bound');
}
