import type { BenchOptions } from '@fastbft/bench';
import { DEFAULT_LOAD, MIXES } from '@fastbft/bench/settings';
import { BROKER_OPTIONS } from '@fastbft/files';
import {
  decimal,
  integer,
  printResult,
  untilStopped,
  withCluster,
  withExamples,
} from '@fastbft/terminal';
import { ConfigurationError, LIMITS } from '@fastbft/wire';
import { Option } from 'commander';
import type { Command } from 'commander';
import { withShape } from '../cluster-shape';

const FOR_THROWAWAY = [
  'replicas',
  'protocol',
  'deltaMs',
  'onRefuted',
  'format',
  'delayMs',
  'jitterMs',
  'dead',
  'profile',
];
const FOR_EXISTING = ['dir', ...BROKER_OPTIONS, 'credential'];
const MAX_IN_FLIGHT = 1_000_000;

/** An option that does not apply would otherwise give figures for something else than was meant. */
function refuseMisfits(options: BenchOptions, command: Command): void {
  const misfits = options.existing ? FOR_THROWAWAY : FOR_EXISTING;
  const given = command.options.find((option) => {
    const name = option.attributeName();
    return misfits.includes(name) && command.getOptionValueSource(name) === 'cli';
  });
  if (given) {
    throw new ConfigurationError(
      options.existing
        ? `${given.long} is for a throwaway cluster, so it cannot go with --existing`
        : `${given.long} is for a cluster of your own: add --existing, which writes keys under "bench/" to it`,
    );
  }
  if (options.clients * options.inFlight > MAX_IN_FLIGHT) {
    throw new ConfigurationError(`--clients times --in-flight must be at most ${MAX_IN_FLIGHT}`);
  }
}

async function bench(options: BenchOptions, command: Command): Promise<void> {
  refuseMisfits(options, command);
  const { runBench, describeResult } = await import('@fastbft/bench');
  const result = await Promise.race([runBench(options), untilStopped()]);
  if (typeof result === 'string') throw new Error(`the benchmark was stopped by ${result}`);
  // A broker's URL can hold a password.
  const settings = { ...options, natsUrl: undefined, json: undefined };
  printResult(options, { version: 1, settings, ...result }, describeResult(result));
  if (result.errors > 0) process.exitCode = 1;
}

const withLoad = (command: Command): Command =>
  command
    .optionsGroup('Load:')
    .addOption(
      new Option('--workload <mix>', 'only writes, adds to one counter, inserts, or a YCSB mix')
        .choices(MIXES)
        .default(DEFAULT_LOAD.workload),
    )
    .addOption(
      new Option('--distribution <name>', 'how keys are drawn')
        .choices(['uniform', 'zipfian'])
        .default(DEFAULT_LOAD.distribution),
    )
    .option('--skew <exponent>', 'the Zipfian exponent', decimal(0, 5), DEFAULT_LOAD.skew)
    .option('--conflict <percent>', 'operations sent to one key that all share', decimal(0, 100), 0)
    .option('--keys <n>', 'how many keys', integer(1, 100_000_000), DEFAULT_LOAD.keys)
    .option(
      '--value-bytes <n>',
      'the size of a value',
      integer(1, 256 * 1024),
      DEFAULT_LOAD.valueBytes,
    )
    .option('--ordered', 'send every read as a command, and none directly')
    .option('--no-preload', 'do not write every key first')
    .option('--clients <n>', 'how many clients', integer(1, 4096), DEFAULT_LOAD.clients)
    .option('--share-connection', 'put all clients on one connection to the broker')
    .option(
      '--in-flight <n>',
      'the most operations outstanding per client',
      integer(1, 16_384),
      DEFAULT_LOAD.inFlight,
    )
    .option('--rate <n>', 'send this many operations a second (an open loop)', decimal(0.1, 1e6))
    .option('--seconds <n>', 'how long to measure', decimal(0.1, 86_400), DEFAULT_LOAD.seconds)
    .option(
      '--warmup-seconds <n>',
      'how long to run first',
      decimal(0, 3600),
      DEFAULT_LOAD.warmupSeconds,
    )
    .option(
      '--seed <n>',
      'sets the sequence of operations',
      integer(0, 2 ** 32 - 1),
      DEFAULT_LOAD.seed,
    );

export function register(program: Command): void {
  const command = program
    .command('bench')
    .description('measure throughput, latency and cost, on a throwaway cluster or your own');
  withShape(withLoad(command).optionsGroup('The throwaway cluster:'))
    .option(
      '--delay-ms <ms>',
      'the time from a sender, through the broker, to a receiver',
      decimal(0, 5000),
    )
    .option(
      '--jitter-ms <ms>',
      'vary each delivery by up to this, which reorders senders',
      decimal(0, 5000),
    )
    .option('--dead <n>', 'kill this many replicas after preloading', integer(0, LIMITS.replicas))
    .option('--profile <folder>', 'write CPU profiles of the replicas and the clients there')
    .optionsGroup('Your own cluster:')
    .option('--existing', 'use the running cluster of --dir; keys under "bench/" are overwritten')
    .option('--credential <names>', 'names or files, with commas between, for the clients in turn');
  withExamples(
    withCluster(command),
    'fastbft bench',
    'fastbft bench --workload a --distribution zipfian --clients 4 --in-flight 64',
    'fastbft bench --workload c --ordered',
    'fastbft bench --delay-ms 25 --in-flight 1 --dead 1',
    'fastbft bench --existing --dir .fastbft --rate 2000 --json',
  ).action(bench);

  program
    .command('bench-proxy <port> <delay> <jitter>', { hidden: true })
    .description('the delay proxy that bench starts in front of its broker')
    .action(async (port: string, delay: string, jitter: string) => {
      const { serveProxy } = await import('@fastbft/bench');
      await serveProxy(Number(port), { delayMs: Number(delay), jitterMs: Number(jitter) });
    });
}
