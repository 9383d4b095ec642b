import { getEventListeners } from 'node:events';
import { join } from 'node:path';
import { createCredential, readAuthority, writeCredential } from '@fastbft/files';
import { startNatsServer } from '@fastbft/nats';
import { LIMITS, connect, kv, openLink, verifyReceipt } from 'fastbft';
import { ROOT, run, startCluster, until } from '../support/cluster';
import type { TestCluster } from '../support/cluster';
import { readDirectly } from '../support/reads';

let cluster: TestCluster;
let client;
beforeAll(async () => {
  cluster = await startCluster();
  client = await cluster.connect();
});
afterAll(() => cluster?.stop());

const put = (key, value) => ({ op: 'put', key, value }) as const;
const get = (key) => ({ op: 'get', key }) as const;
const append = (key, value) => ({ op: 'append', key, value }) as const;
const issue = (name) => createCredential(name, 'client', readAuthority(cluster.folder).signer);

// It is the first, so that it knows of every command that the replicas have had.
test('a get and a list are read directly and commit nothing, and status gives their share', async () => {
  let commands = 0;
  const stopCounting = client.on('sent', () => commands++);
  await client.submit(put('shelf/a', 1));
  const list = { op: 'list', prefix: 'shelf/' };
  expect(await readDirectly(client, () => client.submit(get('shelf/a')))).toBe(1);
  expect(await readDirectly(client, () => client.submit(list))).toEqual([['shelf/a', 1]]);
  const before = commands;
  expect(await client.submit(get('shelf/a'), { ordered: true })).toBe(1);
  expect(commands).toBeGreaterThan(before);

  const { reads, replicas } = await until(async () => {
    // Only the first replica asked counts a read, and it may have declined the earlier ones.
    await client.submit(get('shelf/a'));
    const status = JSON.parse((await cluster.cli('status', '--json')).stdout);
    return status.reads?.direct > 0 && status.reads.ordered > 0 && status;
  });
  stopCounting();
  for (const { fastCommits, recoveredCommits } of replicas) {
    expect(fastCommits + recoveredCommits).toBeLessThanOrEqual(commands);
  }
  expect(reads.ordered).toBeLessThan(commands);
  expect((await cluster.cli('status')).stdout).toMatch(/^\d+% of reads went directly: \d+, /m);
});

test('a watcher has each new page, and ends with its signal or its client', async () => {
  const watcher = await cluster.connect();
  const stop = new AbortController();
  const pages = watcher.watch({ op: 'list', prefix: 'queue/' }, { signal: stop.signal });
  const values = watcher.watch(get('queue/a'));
  expect([(await pages.next()).value, (await values.next()).value]).toEqual([[], null]);
  await client.submit(put('queue/a', 1));
  expect([(await pages.next()).value, (await values.next()).value]).toEqual([[['queue/a', 1]], 1]);
  await expect(watcher.watch(put('queue/a', 2)).next()).rejects.toMatchObject({
    reason: 'invalid',
  });

  const [page, value] = [pages.next(), values.next()];
  stop.abort();
  expect((await page).done).toBe(true);
  await watcher.close();
  expect((await value).done).toBe(true);
});

test('concurrent operations on one key run once each, in the order of submission', async () => {
  const words = Array.from({ length: 500 }, (_, at) => `${at};`);
  const appends = words.map((word) => client.submit(append('ordered', word)));
  expect(await client.submit(get('ordered'))).toBe(words.join(''));
  await Promise.all(appends);
});

test('two processes share one credential, and neither takes the results of the other', async () => {
  const program = `
    const { connect, kv } = require(${JSON.stringify(join(ROOT, 'dist'))});
    const [dir, natsUrl] = process.argv.slice(1);
    connect({ dir, natsUrl, machine: kv }).then(async (client) => {
      for (let round = 0; round < 20; round++) {
        await client.submit({ op: 'append', key: 'shared', value: 'x' });
        await client.submit({ op: 'put', key: 'own' + process.pid, value: round });
        if ((await client.submit({ op: 'get', key: 'own' + process.pid })) !== round) throw round;
      }
      await client.close();
    });`;
  const start = () => run(process.execPath, ['-e', program, cluster.dir, cluster.natsUrl]);
  // They exit by themselves, so closing leaves no timer or socket behind.
  expect(await Promise.all([start(), start()])).toMatchObject([{ code: 0 }, { code: 0 }]);
  expect(await client.submit(get('shared'))).toBe('x'.repeat(40));
});

test('a 256 KiB value works, and so do replies larger than max_payload and than one reply', async () => {
  const value = Buffer.alloc(256 * 1024, 'fastbft');
  await client.submit(put('large', value));
  expect(20 * value.length).toBeGreaterThan(LIMITS.replyBytes);
  expect(client.link.bus.connection.info.max_payload).toBeLessThan(LIMITS.replyBytes / 2);
  for (const ordered of [true, false]) {
    const reads = Array.from({ length: 20 }, () => client.submit(get('large'), { ordered }));
    expect((await Promise.all(reads)).filter((copy) => value.equals(copy))).toHaveLength(20);
  }
});

test.each([
  ['keyBytes', 'NOT_RUN', get('k'.repeat(LIMITS.keyBytes + 1))],
  ['valueBytes', 'FAILED', put('k', 'x'.repeat(LIMITS.valueBytes))],
  ['operationBytes', 'NOT_RUN', put('k', 'x'.repeat(LIMITS.operationBytes))],
  [
    'keysPerOperation',
    'NOT_RUN',
    { op: 'txn', then: Array.from({ length: 513 }, (_, at) => get(`${at}`)) },
  ],
])('past the limit %s, the error names it', async (limit, code, operation) => {
  const message = expect.stringContaining(String(LIMITS[limit]));
  await expect(client.submit(operation)).rejects.toMatchObject({ code, message });
});

test('an idempotency key outlives its client, and belongs to one operation', async () => {
  const options = { idempotencyKey: 'order-1' };
  const first = await cluster.connect();
  await first.submit(append('once', 'a'), options);
  await first.close();
  await client.submit(append('once', 'a'), options);
  await expect(client.submit(append('once', 'b'), options)).rejects.toMatchObject({
    code: 'FAILED',
    reason: 'idempotency-conflict',
  });
  expect(await client.submit(get('once'))).toBe('a');
});

test('a receipt from real replicas verifies offline', async () => {
  await client.submit(put('signed', 7n));
  const { result, receipt } = await client.submit(get('signed'), { receipt: true });
  expect(verifyReceipt(receipt, { dir: cluster.dir })).toMatchObject({
    client: 'admin',
    operation: get('signed'),
    outcome: { ok: true, value: 7n },
  });
  expect(result).toBe(7n);
});

test('only an admin revokes, and a client that is connected already is then refused', async () => {
  writeCredential(cluster.dir, issue('alice'));
  const alice = await cluster.connect(kv, 'alice');
  await alice.submit(put('hers', 1));
  await expect(alice.revoke('admin')).rejects.toMatchObject({ reason: 'forbidden' });
  await client.revoke('alice');
  await expect(alice.submit(get('hers'))).rejects.toMatchObject({ reason: 'revoked' });
  await expect(alice.watch(get('hers')).next()).rejects.toMatchObject({ reason: 'revoked' });
  await expect(alice.submit(put('hers', 2))).rejects.toMatchObject({ reason: 'revoked' });
  expect(await client.submit(get('hers'))).toBe(1);
});

test("a revoked admin's questions are refused once a checkpoint has its revocation", async () => {
  const { signer } = readAuthority(cluster.folder);
  writeCredential(cluster.dir, createCredential('former', 'admin', signer));
  const former = await cluster.connect(kv, 'former');
  const ask = async () => (await former.query({ ask: 'checkpoint' }, { replica: 0 }))[0]?.answer;
  expect(await until(ask)).not.toHaveProperty('error');
  await client.revoke('former');
  await cluster.agreedCheckpoint();
  expect(await until(async () => (await ask())?.error)).toBe('this client has been revoked');
});

test('an abort stops the wait, and one signal serves many operations', async () => {
  const controller = new AbortController();
  const { signal } = controller;
  await Promise.all(Array.from({ length: 20 }, () => client.submit(get('aborted'), { signal })));
  expect(getEventListeners(signal, 'abort')).toEqual([]);
  const before = client.submit(put('aborted', 1), { signal });
  controller.abort();
  const after = client.submit(put('aborted', 2), { signal });
  const aborted = { reason: { code: 'NOT_RUN', reason: 'aborted' } };
  expect(await Promise.allSettled([before, after])).toMatchObject([aborted, aborted]);
  expect(await client.submit(get('aborted'))).toBeNull();
});

test('close finishes what was submitted, even while the machine is loading', async () => {
  const events = [];
  const { dir, natsUrl } = cluster;
  const leaving = await connect({ dir, natsUrl, onEvent: ({ type }) => events.push(type) });
  const last = leaving.submit(put('last', 'words'));
  await leaving.close();
  expect([await last, await leaving.closed]).toEqual([null, undefined]);
  await expect(leaving.submit(get('last'))).rejects.toMatchObject({ reason: 'closed' });
  expect(events.filter((type) => type === 'sent' || type === 'closed')).toEqual(['sent', 'closed']);
});

test('clients share a link, leave it one by one, and close with it', async () => {
  const link = await openLink({ dir: cluster.dir, natsUrl: cluster.natsUrl });
  const names = Array.from({ length: 16 }, (_, at) => `user-${at}`);
  const [first, ...others] = await Promise.all(
    names.map((name) => connect({ link, machine: kv, credential: issue(name) })),
  );
  await first.close();
  await Promise.all(others.map((each) => each.submit(put(each.name, each.name))));
  const read = await Promise.all(others.map((each) => each.submit(get(each.name))));
  expect(read).toEqual(names.slice(1));
  await link.close();
  expect((await others[0].closed)?.message).toContain('connection');
});

test.each(['dies', 'delivers nothing', 'delivers nothing while it is idle'])(
  'a client moves on when its broker %s',
  async (fault) => {
    // It is a working broker, to which no replica is connected.
    const lonely = await startNatsServer();
    const natsUrl = `${lonely.url},${cluster.natsUrl}`;
    const mover = await connect({ dir: cluster.dir, natsUrl, machine: kv });
    try {
      const moved = new Promise((resolve) => mover.on('reconnected', ({ url }) => resolve(url)));
      if (fault === 'dies') await lonely.child.stop('SIGKILL');
      if (fault.endsWith('idle')) await until(() => mover.replicasAnswering > 0);
      await mover.submit(append(fault, 'once'));
      expect(await mover.submit(get(fault))).toBe('once');
      expect(cluster.natsUrl).toContain(await moved);
    } finally {
      await mover.close({ timeoutMs: 0 });
      await lonely.stop();
    }
  },
);

test('with more than f replicas down, submit times out and says how many answered', async () => {
  await Promise.all([cluster.kill(0), cluster.kill(1)]);
  const late = await cluster.connect();
  // Announcements can be late on a busy machine, which lowers the count for a moment.
  const error = await until(async () => {
    const failure = await late.submit(put('k', 1), { timeoutMs: 500 }).catch((thrown) => thrown);
    expect(failure).toMatchObject({ code: 'NOT_RUN', reason: 'timeout' });
    return failure.answered === 4 && failure;
  });
  expect(error.message).toContain('4 of 6 replicas answered, and 5 are needed');
});
