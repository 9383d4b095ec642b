import { randomBytes } from 'node:crypto';
import { cpSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Client } from '@fastbft/connect';
import {
  createCredential,
  generateKey,
  readAuthority,
  readCredential,
  signerOf,
  writeCredential,
} from '@fastbft/files';
import { kv } from '@fastbft/machine';
import { connectBus } from '@fastbft/nats';
import type { NatsBus } from '@fastbft/nats';
import { LIMITS, clientParty, parseEnvelope, seal, subjectOf } from '@fastbft/wire';
import { decode } from 'cbor-x';
import { runCli, scratchFolder, startCluster, until } from '../support/cluster';
import type { TestCluster } from '../support/cluster';

let cluster: TestCluster;
let client: Client<typeof kv>;
let bus: NatsBus;

beforeAll(async () => {
  cluster = await startCluster();
  client = await cluster.connect();
  bus = await connectBus({ urls: [cluster.natsUrl], name: 'test' });
});
afterAll(async () => {
  await bus?.close();
  await cluster?.stop();
});

async function dropsAtEach(reason: string) {
  return (await cluster.status()).map((report) =>
    report.up ? (report.dropped[reason] ?? 0) : NaN,
  );
}

test('bad envelopes are dropped and counted, and change nothing', async () => {
  const { cluster: real } = cluster.folder;
  const requests: Buffer[] = [];
  const unsubscribe = bus.subscribe('fastbft.main.instance.*.Request.>', (_, bytes) =>
    requests.push(Buffer.from(bytes)),
  );
  await bus.flush();
  await client.submit({ op: 'append', key: 'list', value: 'once' });
  const bytes = await until(() => requests[0]);
  unsubscribe();
  const request = parseEnvelope(bytes, real);
  if (typeof request === 'string') throw new Error(request);
  const subject = subjectOf(request, real);

  const admin = readCredential(cluster.folder);
  const stranger = createCredential('admin', 'admin', signerOf(generateKey()));
  const hello = (credential, signer, within = real) =>
    seal(
      [{ type: 'Hello', to: request.to, body: { credential } }],
      clientParty('admin'),
      within,
      signer,
    )[0];
  const helloSubject = subjectOf(hello(admin.credential, admin.signer), real);
  const body = {
    ...decode(request.encodedBody),
    content: Buffer.alloc(LIMITS.clientEnvelopeBytes),
  };
  const draft = { type: 'Request', to: request.to, instance: request.instance, body } as const;

  const cases: [reason: string, subject: string, bytes: Uint8Array][] = [
    ['malformed', subject, bytes.subarray(0, 50)],
    ['newer-version', subject, Buffer.from([0x84, 2, ...bytes.subarray(2)])],
    ['wrong-subject', helloSubject, bytes],
    ['oversized', subject, seal([draft], request.from, real, admin.signer)[0].bytes],
    ['forged', helloSubject, hello(admin.credential, signerOf(stranger)).bytes],
    ['unknown-client', helloSubject, hello(stranger.credential, signerOf(stranger)).bytes],
    [
      'wrong-cluster',
      helloSubject,
      hello(admin.credential, admin.signer, { ...real, id: 'other' }).bytes,
    ],
  ];
  const before = await cluster.agreedCheckpoint();
  for (const [reason, to, bad] of cases) {
    expect([reason, await dropsAtEach(reason)]).toEqual([reason, cluster.ids.map(() => 0)]);
    bus.publish(to, bad);
    await until(async () => (await dropsAtEach(reason)).every((count) => count === 1));
  }
  bus.publish(subject, bytes);
  bus.publish(subject, randomBytes(3_000_000));
  await bus.flush();
  expect((await cluster.agreedCheckpoint()).stateHash).toBe(before.stateHash);
  expect(await client.submit({ op: 'get', key: 'list' })).toBe('once');
  for (const report of await cluster.status()) {
    expect(report).toMatchObject({ crashes: 0 });
    expect(report.up && report.counters.droppedFragments).toBeGreaterThan(0);
  }
});

test('a request and a vote that are replayed are counted, and the command runs once', async () => {
  const traffic: [string, Buffer][] = [];
  const unsubscribe = bus.subscribe('fastbft.main.instance.>', (subject, bytes) => {
    traffic.push([subject, Buffer.from(bytes)]);
  });
  await bus.flush();
  await client.submit({ op: 'append', key: 'replayed', value: 'once' });
  await until(() => traffic.filter(([subject]) => subject.includes('.Reply.')).length >= 6);
  unsubscribe();
  const harmless = async () => {
    const [stale, replayed] = [await dropsAtEach('stale'), await dropsAtEach('replayed')];
    return stale.map((count, id) => count + replayed[id]);
  };
  const before = await harmless();
  for (const [subject, bytes] of traffic) bus.publish(subject, bytes);
  await until(async () => (await harmless()).every((count, id) => count > before[id]));
  expect(await client.submit({ op: 'get', key: 'replayed' })).toBe('once');
});

test("queries are checked, limited in rate, and kept to the asker's role", async () => {
  const credential = createCredential('visitor', 'client', readAuthority(cluster.folder).signer);
  writeCredential(cluster.dir, credential);
  const visitor = await cluster.connect(kv, 'visitor');
  const ask = async (asker: Client, question: object) =>
    (await asker.query(question, { replica: 1, timeoutMs: 30_000 }))[0].answer;
  expect(await ask(visitor, { ask: 'status' })).toMatchObject({ id: 1 });
  expect(await ask(visitor, { ask: 'checkpoint' })).toEqual({
    error: expect.stringMatching(/admin/),
  });
  expect(await ask(client, { ask: 'constructor' })).toEqual({
    error: expect.stringMatching(/one of/),
  });
  expect(await ask(client, { ask: 'inspect', id: 7 })).toEqual({
    error: expect.stringMatching(/id/),
  });

  const flood = () => visitor.query({ ask: 'status' }, { replica: 1, timeoutMs: 100 });
  await until(async () => {
    await Promise.all(Array.from({ length: 60 }, flood));
    return (await dropsAtEach('overflow'))[1] > 0;
  });
});

test('a second process on the same data folder is refused', async () => {
  const { code, stderr } = await cluster.cli('replica', '--id', '2');
  expect(code).not.toBe(0);
  expect(stderr).toMatch(/^fastbft: .*replica-2.*\n$/);
  expect((await cluster.status())[2].up).toBe(true);
});

test('a credential from another cluster is refused before anything is sent', async () => {
  const dir = scratchFolder();
  cpSync(join(cluster.dir, 'cluster.json'), join(dir, 'cluster.json'));
  writeCredential(dir, createCredential('admin', 'admin', signerOf(generateKey())));
  const outcome = await runCli(['status', '--dir', dir, '--nats-url', cluster.natsUrl]);
  rmSync(dir, { recursive: true });
  expect(outcome).toMatchObject({ code: 2, stderr: expect.stringMatching(/another cluster/) });
});

test('replicas whose cluster files differ name the difference, on both sides', async () => {
  const path = join(cluster.dir, 'cluster.json');
  const original = readFileSync(path, 'utf8');
  const file = JSON.parse(original);
  await cluster.kill(5);
  rmSync(join(cluster.dir, 'replica-5/data'), { recursive: true });
  writeFileSync(path, JSON.stringify({ ...file, epoch: { ...file.epoch, commands: 99 } }));
  await cluster.restart(5).finally(() => writeFileSync(path, original));

  await cluster
    .replica(5)
    .waitForLine(/another cluster.json: epoch.commands is 4096 there and 99 here/);
  await cluster
    .replica(0)
    .waitForLine(/replica 5 has another cluster.json: epoch.commands is 99 there/);
  const { stdout } = await cluster.cli('status', '--timeout-ms', '1500');
  expect(stdout).toMatch(/says: replica 5 has another cluster.json: epoch.commands/);
  expect(await client.submit({ op: 'get', key: 'list' })).toBe('once');
});

test('with more than f down, submit times out and says how many answered', async () => {
  await Promise.all([cluster.kill(5), cluster.kill(4, 'SIGTERM')]);
  expect(await cluster.replica(4).exited).toEqual({ code: 0, signal: null });
  await until(async () => {
    // A direct read needs only three, and is answered until the client misses the other two.
    const options = { timeoutMs: 1000, ordered: true };
    const error = await client.submit({ op: 'get', key: 'list' }, options).then(
      () => Promise.reject(new Error('it was answered')),
      (thrown) => thrown,
    );
    expect(error.reason).toBe('timeout');
    return error.message.includes('4 of 6 replicas answered');
  });
});
