import type { Client } from '@fastbft/connect';
import { agreedCheckpoint, askStatus } from '@fastbft/replica';
import { printNote } from '@fastbft/terminal';
import { messageOf } from '@fastbft/wire';
import type { Cluster } from '@fastbft/wire';

const TIMEOUT_MS = 15_000;

/** Leaves no command to be run again at the next start, by when the machine may have been edited. */
export async function takeLastCheckpoint(
  client: Pick<Client, 'query' | 'cluster'>,
  cluster: Cluster,
  running: readonly number[],
): Promise<void> {
  try {
    const up = (await askStatus(client, cluster, { ids: running })).filter((report) => report.up);
    if (up.length < cluster.quorum) throw new Error(`only ${up.length} replicas answer`);
    if (up.every(({ commands, unfinished }) => commands + unfinished === 0)) return;
    await agreedCheckpoint(
      client,
      cluster,
      up.map(({ id }) => id),
      TIMEOUT_MS,
    );
  } catch (error) {
    printNote(
      `Stopping without a checkpoint (${messageOf(error)}). Nothing is lost, but start once more before you change the machine.`,
    );
  }
}
