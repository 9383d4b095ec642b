// Throughput with one worker for each replica and with four, on a slow machine and disjoint keys.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '@fastbft/connect';
import { integer } from '@fastbft/terminal';
import { Command } from 'commander';
import { ROOT, startCluster } from '../../../test/support/cluster';
import { Workers } from '../../../test/support/workers';
import slow from './slow-machine';

interface Options {
  readonly seconds: number;
  readonly operationMs: number;
}

const IN_FLIGHT = 256;
const WARMUP_MS = 2000;
const WANTED_RATIO = 3;

/** Results come a command at a time, so the clock is read at results and not at fixed times. */
async function operationsPerSecond(
  client: Client<typeof slow>,
  { seconds, operationMs }: Options,
): Promise<number> {
  const finishedAtMs: number[] = [];
  let serial = 0;
  let running = true;
  const loops = Array.from({ length: IN_FLIGHT }, async () => {
    while (running) {
      await client.submit({ key: `key ${serial++}`, operationMs }, { timeoutMs: 60_000 });
      if (running) finishedAtMs.push(performance.now());
    }
  });
  const warmupMs = WARMUP_MS + IN_FLIGHT * operationMs;
  const startMs = performance.now() + warmupMs;
  await Promise.race([sleep(warmupMs + seconds * 1000), Promise.all(loops)]);
  running = false;
  await Promise.all(loops);
  const firstMs = finishedAtMs.findLast((atMs) => atMs <= startMs);
  const counted = finishedAtMs.filter((atMs) => atMs > startMs);
  if (firstMs === undefined || counted.length === 0) throw new Error('too few operations finished');
  return (1000 * counted.length) / (counted.at(-1)! - firstMs);
}

async function compare(options: Options): Promise<void> {
  const machine = join(ROOT, 'services/bench/suite/slow-machine.ts');
  const cluster = await startCluster({ machine, replicaArguments: () => ['--workers'] });
  const workers = new Workers(cluster);
  try {
    const client = await cluster.connect(slow);
    const rates: number[] = [];
    let started = 0;
    for (const count of [1, 4]) {
      for (; started < count; started++)
        await Promise.all(cluster.ids.map((id) => workers.start(id)));
      const rate = await operationsPerSecond(client, options);
      rates.push(rate);
      console.log(`${count} per replica: ${Math.round(rate)} operations/s`);
    }
    const ratio = rates[1]! / rates[0]!;
    console.log(`ratio: ${ratio.toFixed(2)} (at least ${WANTED_RATIO} is wanted)`);
    if (ratio < WANTED_RATIO) process.exitCode = 1;
  } finally {
    await workers.stop();
    await cluster.stop();
  }
}

new Command('bench:workers')
  .description('compare one worker for each replica with four, on a slow machine')
  .option('--operation-ms <n>', 'how long an operation takes', integer(1, 100), 5)
  .option('--seconds <n>', 'how long to measure each', integer(1, 3600), 15)
  .action(compare)
  .parseAsync()
  .catch((error: Error) => {
    console.error(`bench:workers: ${error.message}`);
    process.exit(1);
  });
