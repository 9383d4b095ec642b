// The throughput of plain writes, in this build and in the first release, by turns.
import { integer } from '@fastbft/terminal';
import { Command } from 'commander';
import { buildRelease } from '../../../test/compat/release';
import { succeed } from '../../../test/support/package';
import { CLI, ROOT } from '../../../test/support/processes';
import { figure } from '../src/report';
import { median } from './results';

/** The load of the `writes` row, on a new cluster with each build's own defaults. */
const BENCH = ['bench', '--json', '--in-flight=256', '--warmup-seconds=6', '--seconds=22'];

async function compare({ pairs }: { pairs: number }): Promise<void> {
  const builds = [
    { name: 'this build', cli: CLI, rates: [] as number[] },
    { name: 'the release', cli: (await buildRelease()).cli, rates: [] as number[] },
  ];
  for (let pair = 0; pair < pairs; pair++) {
    // Each goes first in turn, so that a drift in the machine's speed favours neither.
    for (const { name, cli, rates } of pair % 2 === 0 ? builds : builds.toReversed()) {
      const { operationsPerSecond, perOperation } = JSON.parse(
        await succeed(ROOT, process.execPath, cli, ...BENCH),
      ) as { operationsPerSecond: number; perOperation: { replicaCpuUs: number } };
      rates.push(operationsPerSecond);
      const cost = `${figure(perOperation.replicaCpuUs)} µs of the replicas' CPU each`;
      console.log(`${name}: ${figure(operationsPerSecond)} ops/s, ${cost}`);
    }
  }
  console.log(`ratio: ${(median(builds[0]!.rates) / median(builds[1]!.rates)).toFixed(2)}`);
}

new Command('bench:release')
  .description('compare the throughput of plain writes with that of the first release')
  .option('--pairs <n>', 'how many runs of each', integer(1), 3)
  .action(compare)
  .parseAsync()
  .catch((error: Error) => {
    console.error(`bench:release: ${error.message}`);
    process.exit(1);
  });
