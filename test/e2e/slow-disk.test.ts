import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, startCluster, until } from '../support/cluster';
import type { TestCluster } from '../support/cluster';

const SLOW = 5;
const lines: string[] = [];
let cluster: TestCluster;
let isWriting = true;
let writer: Promise<void>;

beforeAll(async () => {
  cluster = await startCluster({
    nodeArguments: (id) => (id === SLOW ? ['-r', join(ROOT, 'test/support/faulty-disk.cjs')] : []),
    replicaArguments: (id) => (id === SLOW ? ['--metrics-port', '0'] : []),
    onLine: (id, line) => void (id === SLOW && lines.push(line)),
  });
  const client = await cluster.connect();
  writer = (async () => {
    for (let value = 0; isWriting; value++) {
      await client.submit({ op: 'put', key: 'key', value }, { timeoutMs: 120_000 });
      await new Promise((resolve) => setTimeout(resolve, 100));
    }
  })();
});
afterAll(async () => {
  isWriting = false;
  await writer.finally(() => cluster.stop());
});

const logged = (pattern: RegExp) => until(() => lines.find((line) => pattern.test(line)));
async function get(path: string) {
  const { metricsUrl } = JSON.parse(await logged(/"msg":"ready"/));
  const response = await fetch(`${metricsUrl}${path}`, { headers: { connection: 'close' } });
  return `${response.status} ${await response.text()}`;
}
const untilReady = () => until(async () => (await get('/readyz')).startsWith('200'));
const metric = async (name: string) =>
  Number(new RegExp(`^fastbft_${name}\\{.*\\} (.*)`, 'm').exec(await get('/metrics'))?.[1]);

test('a replica whose checkpoint write hangs is not ready, and blames its disk', async () => {
  await untilReady();
  const client = await cluster.connect();
  writeFileSync(join(cluster.dir, 'hang'), '');
  await until(async () => {
    await client.query({ ask: 'checkpoint' });
    const [well, slow] = (await cluster.status()).filter(({ id }) => id === 0 || id === SLOW);
    return well!.up && slow!.up && well!.stable >= slow!.stable + 4;
  });
  expect(await get('/readyz')).toMatch(/^503 [^]*behind its peers, and cannot vote/);
  await logged(/behind its peers, and cannot vote: its disk has been writing a checkpoint/);
  expect(await get('/readyz')).toMatch(/^503 its disk has been writing a checkpoint for/);
  expect(await metric('checkpoint_write_seconds')).toBeGreaterThan(5);
  expect((await cluster.cli('status')).stdout).toMatch(/^5 +behind [^]*Replica 5 says: its disk/m);
  expect(lines.filter((line) => line.includes('its sender'))).toEqual([]);

  rmSync(join(cluster.dir, 'hang'));
  await untilReady();
});

test('a replica whose syncs outlast the timeout of status shows as slow, and not as down', async () => {
  writeFileSync(join(cluster.dir, 'sync-ms'), '2500');
  await logged(/its disk took [\d.]+ s to sync/);
  await until(async () => (await metric('slow_syncs_total')) >= 2);
  const { stdout } = await cluster.cli('status', '--timeout-ms', '2000');
  expect(stdout).toMatch(/^5 +(up|behind) [^]*Replica 5 says: its disk/m);
  expect(await metric('log_sync_seconds_total')).toBeGreaterThan(5);
  writeFileSync(join(cluster.dir, 'sync-ms'), '0');
});
