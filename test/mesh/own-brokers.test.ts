import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { initCluster } from '@fastbft/cluster';
import { connect, openLink } from '@fastbft/connect';
import { kv } from '@fastbft/machine';
import { initMesh } from '@fastbft/mesh';
import { spawnChild, startNatsServer } from '@fastbft/nats';
import { createAuthority } from '../support/certificates';
import { operatorMode } from '../support/operator-mode';
import { CLI, runCli, scratchFolder, until } from '../support/processes';
import { Sites, loopbackHosts } from './sites';

const cleanUps: (() => unknown)[] = [];
let dir: string;
beforeEach(async () => {
  dir = scratchFolder();
  cleanUps.push(() => rmSync(dir, { recursive: true }));
  await initCluster({ dir });
});
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

function start(...args: string[]) {
  const child = spawnChild(process.execPath, [CLI, ...args, '--dir', dir]);
  cleanUps.push(() => child.stop('SIGKILL'));
  return child;
}

function saved(name: string, text: string) {
  writeFileSync(join(dir, name), text);
  return join(dir, name);
}

async function broker(config: string, port = 0) {
  const server = await startNatsServer({ config: saved('nats.conf', config), port });
  cleanUps.push(server.stop);
  return server;
}

async function client(options: Parameters<typeof connect>[0]) {
  const connected = await connect({ ...options, dir, machine: kv });
  cleanUps.push(() => connected.close({ timeoutMs: 0 }));
  return connected;
}

test('with --wait-for-broker a replica stays alive and unready until its broker is up', async () => {
  const { url, port, stop } = await startNatsServer();
  await stop();
  const replica = (id: number) => ['replica', '--id', `${id}`, '--nats-url', url];
  expect((await runCli([...replica(0), '--dir', dir])).code).toBe(1);

  const [patient, stopped] = [0, 1].map((id) =>
    start(...replica(id), '--wait-for-broker', '--metrics-port', '0'),
  );
  const [, metricsUrl] = await patient.waitForLine(/"metricsUrl":"(.*?)".*waiting for a broker/);
  expect((await fetch(`${metricsUrl}/healthz`)).status).toBe(200);
  const readiness = await fetch(`${metricsUrl}/readyz`);
  expect([readiness.status, await readiness.text()]).toEqual([
    503,
    expect.stringMatching(/refused/),
  ]);
  await stopped.waitForLine(/waiting for a broker/);
  expect(await stopped.stop()).toEqual({ code: 0, signal: null });

  cleanUps.push((await startNatsServer({ port })).stop);
  await patient.waitForLine(/"ready"/);
});

test('every command gets into a broker that wants .creds, a client certificate and TLS first', async () => {
  const [authority, operator] = [await createAuthority(dir), operatorMode()];
  const [own, shown] = [await authority.issue('client'), await authority.issue('127.0.0.1', 20.5)];
  const strict = `verify: true\nhandshake_first: true\nca_file: "${authority.caFile}"`;
  const { url } = await broker(operator.config + shown.config(strict));
  const flags = [
    ...['--nats-url', url, '--nats-creds', saved('user.creds', operator.creds())],
    ...['--nats-ca', authority.caFile, '--nats-tls-first'],
    ...['--nats-cert', own.certFile, '--nats-key', own.keyFile],
  ];
  const soon = /certificate expires on .* in 20 days/;
  const dev = start('dev', ...flags, '--port', '0', '--monitor-port', '0');
  await dev.waitForLine(/^Ready/);
  await dev.waitForLine(soon);

  const cli = (...args: string[]) => runCli([...args, '--dir', dir]);
  expect(await cli('kv', 'put', ...flags, 'colour', 'red')).toMatchObject({ code: 0 });
  expect(await cli('status', ...flags)).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(soon),
  });
  expect(await cli('backup', ...flags, join(dir, 'b'))).toMatchObject({ code: 0 });
  const brief = ['--existing', '--seconds=0.1', '--warmup-seconds=0', '--keys=1', '--in-flight=1'];
  expect(await cli('bench', ...flags, ...brief)).toMatchObject({ code: 0 });
  await start('machine', '--id', '0', ...flags).waitForLine(/"ready"/);
});

test('connect takes each of them alone, and reads renewed files when it reconnects', async () => {
  const authority = await createAuthority(dir);
  const [own, shown] = [await authority.issue('client'), await authority.issue('127.0.0.1')];
  const natsCa = authority.caFile;
  const [before, after] = [operatorMode(), operatorMode()];
  const cases = [
    [shown.config(), {}, { natsCa }],
    [
      shown.config(`verify: true\nca_file: "${natsCa}"`),
      { natsCa },
      { natsCert: own.certFile, natsKey: own.keyFile },
    ],
    [shown.config('handshake_first: true'), { natsCa }, { natsTlsFirst: true }],
  ] as const;
  for (const [config, others, needed] of cases) {
    const { url: natsUrl } = await broker(config);
    await expect(client({ natsUrl, ...others })).rejects.toThrow(/--nats-(ca|cert|tls-first)/);
    expect((await client({ natsUrl, ...others, ...needed })).link.bus.connected).toBe(true);
  }

  const first = await broker(before.config);
  const { link } = await client({ natsUrl: first.url, natsCreds: saved('c', before.creds()) });
  await first.stop();
  await broker(after.config, first.port);
  await until(() => /authorization violation/i.test(link.trouble ?? ''));
  saved('c', after.creds());
  await until(() => link.bus.connected);
});

test('a bad file for the brokers is named, and no secret is shown', async () => {
  const authority = await createAuthority(dir);
  const [one, other] = [await authority.issue('one'), await authority.issue('other')];
  const creds = operatorMode().creds();
  const { url: natsUrl } = await broker('');
  const cases = [
    [{ natsCreds: join(dir, 'none') }, /none: it does not exist; correct --nats-creds/],
    [{ natsCreds: one.keyFile }, /not a .creds file/],
    [{ natsCreds: saved('c', creds.replace(/^SU./m, 'SU7')) }, /damaged$/],
    [{ natsCreds: creds }, /^--nats-creds takes the path of a file, not its content$/],
    [{ natsCa: one.keyFile }, /--nats-ca: .* is not a certificate/],
    [{ natsCert: one.certFile }, /together/],
    [{ natsCert: one.certFile, natsKey: one.certFile }, /not a private key/],
    [{ natsCert: one.certFile, natsKey: other.keyFile }, /is not the key of/],
  ] as const;
  for (const [options, message] of cases) {
    await expect(client({ natsUrl, ...options })).rejects.toMatchObject({
      code: 'CONFIGURATION',
      message: expect.stringMatching(message),
    });
  }
});

test("a broker's limits reach the caller, at the start and in a timeout", async () => {
  const mean = await broker('max_subscriptions: 2');
  const where = ['--dir', dir, '--nats-url', mean.url];
  for (const command of [['status'], ['replica', '--id', '0']]) {
    expect(await runCli([...command, ...where], { timeoutMs: 60_000 })).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^fastbft: .*raise its max_subscriptions/m),
    });
  }

  const roomy = await broker('');
  const waiting = await client({ natsUrl: roomy.url });
  const warned = new Promise((resolve) =>
    waiting.on('warning', ({ message }) => /--nats-creds/.test(message) && resolve(message)),
  );
  await roomy.stop();
  await broker(operatorMode().config, roomy.port);
  await warned;
  await expect(waiting.submit({ op: 'get', key: 'a' }, { timeoutMs: 1 })).rejects.toThrow(
    /timed out.*Authorization Violation/,
  );
});

test("a client of a mesh fails over from a broker's name to another's address", async () => {
  const mesh = join(dir, 'mesh');
  await initMesh({ dir: mesh, hosts: (await loopbackHosts()).replace('127.0.0.1', 'localhost') });
  const sites = new Sites({ bundle: (id) => join(mesh, 'hosts', `${id}`) });
  cleanUps.push(() => sites.stop());
  await sites.startBroker(0);
  const { bus } = await openLink({ dir: mesh });
  cleanUps.push(() => bus.close());
  expect(bus.url).toMatch(/^localhost:/);
  await sites.brokers[0].stop('SIGKILL');
  await sites.startBroker(1);
  await until(() => bus.connected && bus.url.startsWith('127.0.0.1:'));
  expect(bus.expiryWarnings).toEqual([]);
});
