// The time that a page of keys takes, from a small state and from a large one.
import { randomInt } from 'node:crypto';
import { integer } from '@fastbft/terminal';
import { Command } from 'commander';
import { startCluster } from '../../../test/support/cluster';
import { keyNumbered, preload } from './preload';
import type { KvClient } from './preload';

interface Options {
  readonly small: number;
  readonly large: number;
  readonly pages: number;
  readonly ordered?: boolean;
}

const PAGE = 100;
/** Enough for the code to be compiled, and a small state to be cached. */
const WARM_UP_SHARE = 0.5;

/** The times of full pages, one after the other, in either direction from random keys. */
async function pageTimesMs(
  client: KvClient,
  keys: number,
  pages: number,
  ordered: boolean,
): Promise<number[]> {
  const timesMs: number[] = [];
  for (let tries = 0; timesMs.length < pages; tries++) {
    if (tries > 10 * pages + 100) throw new Error(`too few pages have ${PAGE} keys`);
    const place = { after: keyNumbered(randomInt(keys)), reverse: tries % 2 === 1 };
    const startMs = performance.now();
    const page = await client.submit(
      { op: 'list', prefix: '', limit: PAGE, ...place },
      { ordered },
    );
    if (page.length === PAGE) timesMs.push(performance.now() - startMs);
  }
  return timesMs;
}

/** Returns the median. */
async function measure(keys: number, { pages, ordered = false }: Options): Promise<number> {
  const cluster = await startCluster();
  try {
    const client = await cluster.connect();
    await preload(client, keys);
    await cluster.agreedCheckpoint();
    await pageTimesMs(client, keys, pages * WARM_UP_SHARE, ordered);
    const timesMs = (await pageTimesMs(client, keys, pages, ordered)).sort((a, b) => a - b);
    const [medianMs, p90Ms] = [timesMs[pages >> 1]!, timesMs[Math.floor(pages * 0.9)]!];
    console.log(
      `${keys} keys: a page of ${PAGE} takes ${medianMs.toFixed(2)} ms (median), ${p90Ms.toFixed(2)} ms (p90)`,
    );
    return medianMs;
  } finally {
    await cluster.stop();
  }
}

new Command('bench:list')
  .description('compare the time for a page of keys from a small state and from a large one')
  .option('--small <keys>', 'the small state', integer(2 * PAGE), 10_000)
  .option('--large <keys>', 'the large state', integer(2 * PAGE), 1_000_000)
  .option('--pages <n>', 'how many pages to time in each', integer(1), 1000)
  .option('--ordered', 'send each list as a command')
  .action(async (options: Options) => {
    const smallMs = await measure(options.small, options);
    console.log(`ratio: ${((await measure(options.large, options)) / smallMs).toFixed(2)}`);
  })
  .parseAsync()
  .catch((error: Error) => {
    console.error(`bench:list: ${error.message}`);
    process.exit(1);
  });
