// The longest that an operation waits while a replica is replaced, on a small state and a large one.
import { setTimeout as sleep } from 'node:timers/promises';
import { integer } from '@fastbft/terminal';
import { Command } from 'commander';
import { makeChange } from '../../../test/support/changes';
import { startCluster } from '../../../test/support/cluster';
import { VALUE, keyNumbered, preload } from './preload';
import type { KvClient } from './preload';

const IN_FLIGHT = 16;
const QUIET_MS = 15_000;
const CHANGES = 3;
/** A prime, so that the load strides over the whole state. */
const STRIDE = 104_729;

/** The longest of the writes that are made while `during` lasts. */
async function longestWaitMs(
  client: KvClient,
  keys: number,
  during: () => Promise<unknown>,
): Promise<number> {
  let longestMs = 0;
  let serial = 0;
  let running = true;
  const loop = async (): Promise<void> => {
    while (running) {
      const startMs = performance.now();
      await client.submit({
        op: 'put',
        key: keyNumbered((serial++ * STRIDE) % keys),
        value: `${VALUE}${startMs}`,
      });
      longestMs = Math.max(longestMs, performance.now() - startMs);
    }
  };
  const ended = during().finally(() => (running = false));
  await Promise.all([ended, ...Array.from({ length: IN_FLIGHT }, loop)]);
  return longestMs;
}

/** Returns the median of the changes' longest waits. */
async function measure(keys: number): Promise<number> {
  const cluster = await startCluster();
  try {
    const client = await cluster.connect();
    await preload(client, keys);
    await cluster.agreedCheckpoint();
    const usualMs = await longestWaitMs(client, keys, () => sleep(QUIET_MS));
    const waitsMs: number[] = [];
    for (let id = 0; id < CHANGES; id++) {
      const plan = { add: [cluster.ids.length + id], remove: [id] };
      waitsMs.push(await longestWaitMs(client, keys, () => makeChange(cluster, plan)));
    }
    const waits = waitsMs.map(Math.round).join(', ');
    console.log(
      `${keys} keys: the longest wait is ${Math.round(usualMs)} ms with no change, and ${waits} ms with one`,
    );
    return waitsMs.sort((a, b) => a - b)[CHANGES >> 1]!;
  } finally {
    await cluster.stop();
  }
}

new Command('bench:handover')
  .description('compare the wait for a handover on a small state and on a large one')
  .option('--small <keys>', 'the small state', integer(1), 10_000)
  .option('--large <keys>', 'the large state', integer(1), 1_000_000)
  .action(async ({ small, large }: { small: number; large: number }) => {
    const smallMs = await measure(small);
    console.log(`ratio: ${((await measure(large)) / smallMs).toFixed(2)}`);
  })
  .parseAsync()
  .catch((error: Error) => {
    console.error(`bench:handover: ${error.message}`);
    process.exit(1);
  });
