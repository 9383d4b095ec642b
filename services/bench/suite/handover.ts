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

/** A write counts toward a handover if it is in flight this near to the client's hearing of that. */
const NEAR_MS = 2000;

interface Span {
  readonly startMs: number;
  readonly endMs: number;
}

const longestMs = (spans: readonly Span[]): number =>
  Math.round(spans.reduce((most, { startMs, endMs }) => Math.max(most, endMs - startMs), 0));

/** The writes that are made while `during` lasts. */
async function writeThrough(
  client: KvClient,
  keys: number,
  during: () => Promise<unknown>,
): Promise<Span[]> {
  const spans: Span[] = [];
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
      spans.push({ startMs, endMs: performance.now() });
    }
  };
  const ended = during().finally(() => (running = false));
  await Promise.all([ended, ...Array.from({ length: IN_FLIGHT }, loop)]);
  return spans;
}

/** Returns the median of the handovers' longest waits. */
async function measure(keys: number): Promise<number> {
  const cluster = await startCluster();
  try {
    const client = await cluster.connect();
    await preload(client, keys);
    await cluster.agreedCheckpoint();
    const usualMs = longestMs(await writeThrough(client, keys, () => sleep(QUIET_MS)));
    console.log(`${keys} keys, no change: the longest wait is ${usualMs} ms`);
    let heardAtMs = 0;
    client.on('generation', () => (heardAtMs = performance.now()));
    const isNear = ({ startMs, endMs }: Span): boolean =>
      startMs < heardAtMs + NEAR_MS && endMs > heardAtMs - NEAR_MS;
    const waitsMs: number[] = [];
    for (let id = 0; id < CHANGES; id++) {
      const plan = { add: [cluster.ids.length + id], remove: [id] };
      const change = (): Promise<void> => makeChange(cluster, plan).then(() => sleep(NEAR_MS));
      const spans = await writeThrough(client, keys, change);
      waitsMs.push(longestMs(spans.filter(isNear)));
      const otherMs = longestMs(spans.filter((span) => !isNear(span)));
      console.log(
        `${keys} keys, a change: ${waitsMs.at(-1)} ms at the handover, and ${otherMs} ms before or after`,
      );
    }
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
