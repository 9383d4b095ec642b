// Fills a cluster's state, for the benchmarks that compare a small one with a large one.
import type { Client } from '@fastbft/connect';
import type { kv } from '@fastbft/machine';

export type KvClient = Client<typeof kv>;

export const VALUE = 'x'.repeat(100);
const IN_FLIGHT = 2048;

export const keyNumbered = (number: number): string => `key ${number}`;

export async function preload(client: KvClient, keys: number): Promise<void> {
  let next = 0;
  const loop = async (): Promise<void> => {
    while (next < keys) await client.submit({ op: 'put', key: keyNumbered(next++), value: VALUE });
  };
  await Promise.all(Array.from({ length: IN_FLIGHT }, loop));
}
