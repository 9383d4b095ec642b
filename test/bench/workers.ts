// Throughput with one worker for each replica and with four, on a slow machine and disjoint keys.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '@fastbft/client';
import { Command } from 'commander';
import { integer } from '../../services/cli/src/options';
import { ROOT, startCluster } from '../support/cluster';
import { Workers } from '../support/workers';
import slow, { OPERATION_MS } from './slow-machine';

const IN_FLIGHT = 256;
const WARMUP_MS = 3000;
const WANTED_RATIO = 3;

/** Results come a command at a time, so the clock is read at results and not at fixed times. */
async function operationsPerSecond(client: Client<typeof slow>, seconds: number): Promise<number> {
  const finishedAtMs: number[] = [];
  let serial = 0;
  let running = true;
  const loops = Array.from({ length: IN_FLIGHT }, async () => {
    while (running) {
      await client.submit(`key ${serial++}`, { timeoutMs: 60_000 });
      if (running) finishedAtMs.push(performance.now());
    }
  });
  const startMs = performance.now() + WARMUP_MS;
  await Promise.race([sleep(WARMUP_MS + seconds * 1000), Promise.all(loops)]);
  running = false;
  await Promise.all(loops);
  const firstMs = finishedAtMs.findLast((atMs) => atMs <= startMs);
  const counted = finishedAtMs.filter((atMs) => atMs > startMs);
  if (firstMs === undefined || counted.length === 0) throw new Error('too few operations finished');
  return (1000 * counted.length) / (counted.at(-1)! - firstMs);
}

async function compare({ seconds }: { seconds: number }): Promise<void> {
  const machine = join(ROOT, 'test/bench/slow-machine.ts');
  const cluster = await startCluster({ machine, replicaArguments: () => ['--workers'] });
  const workers = new Workers(cluster);
  try {
    const client = await cluster.connect(slow);
    const rates: number[] = [];
    let started = 0;
    for (const count of [1, 4]) {
      for (; started < count; started++)
        await Promise.all(cluster.ids.map((id) => workers.start(id)));
      const rate = await operationsPerSecond(client, seconds);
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
  .description(
    `compare one worker with four, on a machine that takes ${OPERATION_MS} ms an operation`,
  )
  .option('--seconds <n>', 'how long to measure each', integer(1, 3600), 15)
  .action(compare)
  .parseAsync()
  .catch((error: Error) => {
    console.error(`bench:workers: ${error.message}`);
    process.exit(1);
  });
