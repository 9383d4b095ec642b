import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '@fastbft/connect';
import type { kv } from '@fastbft/machine';
import { Cable } from '../support/cable';
import { startCluster, until } from '../support/cluster';
import type { TestCluster } from '../support/cluster';
import { Workload } from '../support/workload';

/** `npm run test:outage` makes it a minute. */
const OUTAGE_MS = Number(process.env.OUTAGE_MS ?? 3000);
const MAX_RSS_BYTES = 768e6;
const PATIENT = { timeoutMs: 100_000 };

let cluster: TestCluster;
let cable: Cable;
let client: Client<typeof kv>;

beforeAll(async () => {
  let brokerPort = 0;
  cable = await Cable.open(() => brokerPort);
  cluster = await startCluster({
    epoch: { commands: 64 },
    replicaNatsUrl(id, natsUrl) {
      brokerPort = Number(new URL(natsUrl).port);
      return id === 5 ? cable.url : natsUrl;
    },
  });
  client = await cluster.connect();
});
afterAll(async () => {
  await cluster?.stop();
  cable?.close();
});

async function statusOf(replica: number) {
  const [report] = await client.query({ ask: 'status' }, { replica, timeoutMs: 30_000 });
  return report.answer as { stable: number; restarts: number; rssBytes: number };
}

async function passCheckpoints(count: number) {
  const { stable } = await statusOf(0);
  await until(async () => (await statusOf(0)).stable >= stable + count, 90_000);
}

/** Runs `fault` under load. No operation may fail, and all replicas must end alike and small. */
async function underLoad(name: string, fault: (workload: Workload) => Promise<void>) {
  const clients = [await cluster.connect(), await cluster.connect()];
  const workload = new Workload(clients, { prefix: name, timeoutMs: OUTAGE_MS + 90_000 });
  try {
    await workload.progress(20);
    await fault(workload);
    await workload.progress(20);
    expect(await workload.verify()).toMatchObject({ notRun: 0, unknown: 0 });
  } finally {
    await Promise.all(clients.map((each) => each.close({ timeoutMs: 0 })));
    await workload.stop();
  }
  await cluster.agreedCheckpoint();
  for (const id of cluster.ids) expect((await statusOf(id)).rssBytes).toBeLessThan(MAX_RSS_BYTES);
}

test('a replica paused across many checkpoints catches up while writes go on', () =>
  underLoad('paused', async () => {
    cluster.pause(3);
    await passCheckpoints(6).finally(() => cluster.resume(3));
    const { stable } = await statusOf(0);
    await until(async () => (await statusOf(3)).stable > stable);
  }));

test('the others go on without a replica whose connection is throttled', () =>
  underLoad('throttled', async () => {
    cable.set({ type: 'throttled', bytesPerSecond: 2000 });
    await passCheckpoints(3).finally(() => cable.set({ type: 'open' }));
  }));

test('after the broker has been down under load, everything reconnects and finishes', () =>
  underLoad('outage', async () => {
    await cluster.broker.stop();
    await sleep(OUTAGE_MS);
    await cluster.startBroker();
  }));

test('a replica killed in the middle of its writes restarts without repair', () =>
  underLoad('killed', async (workload) => {
    // Large values keep its disk busy, and four of them make a reply that must be fragmented.
    const value = new Uint8Array(256 * 1024).fill(7);
    const keys = ['a', 'b', 'c', 'd', 'e'];
    for (const delayMs of [5, 20, 50]) {
      const writes = keys.map((key) => client.submit({ op: 'put', key, value }, PATIENT));
      await sleep(delayMs);
      await cluster.restart(1);
      expect(cluster.replica(1).lines.join()).not.toMatch(/lost its votes|"level":"error"/);
      await Promise.all([...writes, workload.progress(10)]);
    }
    const values = await Promise.all(keys.map((key) => client.submit({ op: 'get', key }, PATIENT)));
    expect(values.map((each) => Buffer.compare(each as Uint8Array, value))).toEqual([
      0, 0, 0, 0, 0,
    ]);
  }));

test('a write is there after everything is killed right after its reply', async () => {
  await client.submit({ op: 'append', key: 'last', value: 'word' });
  await Promise.all([...cluster.ids.map((id) => cluster.kill(id)), cluster.broker.stop()]);
  await cluster.startBroker();
  await Promise.all(cluster.ids.map((id) => cluster.restart(id)));
  expect(await client.submit({ op: 'get', key: 'last' }, PATIENT)).toBe('word');
});

test('more than the replicas can take gives clear errors at once, in bounded memory', async () => {
  const offered = Array.from({ length: 20_000 }, (_, index) =>
    client
      .submit({ op: 'put', key: `flood/${index}`, value: index }, PATIENT)
      .catch((error) => error),
  );
  const outcomes = await Promise.all(offered);
  const refused = outcomes.filter((outcome) => outcome !== null);
  expect(new Set(refused.map(({ code, reason }) => `${code} ${reason}`))).toEqual(
    new Set(['NOT_RUN overloaded']),
  );
  const lastTaken = outcomes.lastIndexOf(null);
  expect(await client.submit({ op: 'get', key: `flood/${lastTaken}` })).toBe(lastTaken);
  expect(await client.submit({ op: 'get', key: `flood/${lastTaken + 1}` })).toBeNull();
  for (const id of cluster.ids) expect((await statusOf(id)).rssBytes).toBeLessThan(MAX_RSS_BYTES);
});
