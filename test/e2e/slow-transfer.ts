import { rmSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { replicaDataPath } from '@fastbft/files';
import { Cable } from '../support/cable';
import { startCluster, until } from '../support/cluster';

export interface SlowTransferOptions {
  readonly stateBytes: number;
  readonly linkBytesPerSecond: number;
  readonly cutMs: number;
  readonly timeoutMs: number;
}

export interface SlowTransfer {
  readonly seconds: number;
  readonly fetchedBytes: number;
  /** How many checkpoints the sources made meanwhile. */
  readonly checkpoints: number;
  readonly peakResidentBytes: number;
}

const LATE = 5;
const VALUE_BYTES = 100_000;
const LOADERS = 8;
const TURN_EVERY_MS = 1000;

/**
 * Wipes a replica and lets it fetch the state over a slow link, which is cut on the way, while a
 * client writes and the sources make a checkpoint every second. Throws unless all agree in the end.
 */
export async function slowTransfer(options: SlowTransferOptions): Promise<SlowTransfer> {
  const { stateBytes, linkBytesPerSecond, cutMs, timeoutMs } = options;
  const finished: number[] = [];
  let brokerPort = 0;
  const cable = await Cable.open(() => brokerPort);
  const cluster = await startCluster({
    replicaNatsUrl(id, url) {
      brokerPort = Number(new URL(url).port);
      return id === LATE ? cable.url : url;
    },
    onLine(id, line) {
      if (id === LATE && line.includes('"stage":"finished"'))
        finished.push(JSON.parse(line).fetchedBytes);
    },
  });
  let isWriting = true;
  try {
    await cluster.kill(LATE);
    rmSync(replicaDataPath(cluster.dir, LATE), { recursive: true });
    const client = await cluster.connect();
    const keys = Math.ceil(stateBytes / VALUE_BYTES);
    const put = (key: string, bytes: number, fill: number): Promise<unknown> =>
      client.submit({ op: 'put', key, value: Buffer.alloc(bytes, fill) }, { timeoutMs });
    let next = 0;
    const load = async (): Promise<void> => {
      while (next < keys) await put(`large/${next++}`, VALUE_BYTES, next);
    };
    await Promise.all(Array.from({ length: LOADERS }, load));
    await cluster.agreedCheckpoint();
    const first = await cluster.agreedCheckpoint();

    let peakResidentBytes = 0;
    const write = async (): Promise<void> => {
      for (let round = 0; isWriting; round++) {
        const small = Array.from({ length: 20 }, (_, n) =>
          put(`small/${(round * 20 + n) % 500}`, 100, round),
        );
        await Promise.all([...small, put(`large/${(round * 7) % keys}`, VALUE_BYTES, round)]);
        const [reports] = await Promise.all([
          client.query({ ask: 'status' }, { timeoutMs: TURN_EVERY_MS }),
          client.query({ ask: 'checkpoint' }, { timeoutMs: TURN_EVERY_MS }),
          sleep(TURN_EVERY_MS),
        ]);
        const sizes = reports.map(({ answer }) => (answer as { rssBytes?: number }).rssBytes ?? 0);
        peakResidentBytes = Math.max(peakResidentBytes, ...sizes);
      }
    };
    const fetch = async (): Promise<number> => {
      const slow = { type: 'throttled', bytesPerSecond: linkBytesPerSecond } as const;
      cable.set(slow);
      await cluster.restart(LATE);
      const startMs = performance.now();
      // By then the link cannot have carried more than half.
      await sleep((500 * stateBytes) / linkBytesPerSecond);
      if (finished.length > 0) throw new Error('the transfer ended before the cut');
      cable.set({ type: 'cut' });
      await sleep(cutMs);
      cable.set(slow);
      await until(() => finished.length > 0, timeoutMs);
      isWriting = false;
      return (performance.now() - startMs) / 1000;
    };
    const [seconds] = await Promise.all([fetch(), write()]);
    const checkpoints = (await cluster.agreedCheckpoint()).epoch - first.epoch - 1;
    const fetchedBytes = finished.reduce((sum, bytes) => sum + bytes);
    return { seconds, fetchedBytes, checkpoints, peakResidentBytes };
  } finally {
    isWriting = false;
    await cluster.stop();
    cable.close();
  }
}
