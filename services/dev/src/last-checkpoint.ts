import type { LocalCluster } from '@fastbft/cluster';
import type { Client } from '@fastbft/connect';
import { agreedCheckpoint, askStatus } from '@fastbft/replica';
import { printNote } from '@fastbft/terminal';
import { messageOf } from '@fastbft/wire';

const TIMEOUT_MS = 15_000;

/** Leaves no command to be run again at the next start, by when the machine may have been edited. */
export async function takeLastCheckpoint(
  client: Pick<Client, 'query' | 'cluster'>,
  local: LocalCluster,
): Promise<void> {
  try {
    const { cluster } = local.refresh();
    const running = local.ids.filter((id) => local.runs(id));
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
    printNote(`Stopping without a checkpoint (${messageOf(error)}). Nothing is lost.`);
  }
}
