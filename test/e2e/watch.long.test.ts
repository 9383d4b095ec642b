import { kv } from '@fastbft/machine';
import { startCluster, until } from '../support/cluster';
import type { TestCluster } from '../support/cluster';

const patiently = { timeoutMs: 120_000 };

let cluster: TestCluster;
beforeAll(async () => void (cluster = await startCluster()));
afterAll(() => cluster?.stop());

async function restartAll() {
  await Promise.all(cluster.ids.map((id) => cluster.kill(id)));
  await Promise.all(cluster.ids.map((id) => cluster.restart(id)));
}

test('a watcher throws once its client has been revoked, though its key never changes', async () => {
  await cluster.cli('client', 'add', 'alice');
  const [admin, alice] = [await cluster.connect(kv, 'admin'), await cluster.connect(kv, 'alice')];
  const values = alice.watch({ op: 'get', key: 'still' }, patiently);
  expect(await values.next()).toEqual({ value: null, done: false });
  const ending = values.next().catch((error) => error);
  await admin.revoke('alice', patiently);
  expect(await ending).toMatchObject({ code: 'FAILED', reason: 'revoked' });
});

test('a watcher reaches the last value after its broker, and then every replica, has been killed', async () => {
  const [writer, watcher] = [await cluster.connect(), await cluster.connect()];
  const put = (value: number) => writer.submit({ op: 'put', key: 'n', value }, patiently);
  await put(0);
  const seen: number[] = [];
  const watching = (async () => {
    for await (const value of watcher.watch({ op: 'get', key: 'n' }, patiently)) seen.push(value);
  })();
  const reaches = (value: number) => Promise.race([until(() => seen.at(-1) === value), watching]);
  await reaches(0);

  // These two kills come right after a write, whose hints they may take with them.
  await put(1);
  await cluster.broker.child.stop('SIGKILL');
  await cluster.startBroker();
  await put(2);
  await reaches(2);

  await put(3);
  await restartAll();
  await reaches(3);

  // This one leaves no replica that knows of the watcher.
  await restartAll();
  await put(4);
  await reaches(4);

  await watcher.close();
  await watching;
  expect(['0,1,2,3,4', '0,2,3,4']).toContain(seen.join());
});
