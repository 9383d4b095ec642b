import { X509Certificate } from 'node:crypto';
import {
  appendFileSync,
  cpSync,
  existsSync,
  readFileSync,
  readdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { initCluster } from '@fastbft/cluster';
import { readCluster, readCredential } from '@fastbft/files';
import { generateSiteKeys, initMesh, writeSiteKeys } from '@fastbft/mesh';
import { findNatsServer } from '@fastbft/nats';
import { fromBase64 } from '@fastbft/wire';
import { connect } from 'nats';
import { ROOT, run, runCli, scratchFolder, until } from '../support/cluster';
import { listen, observerSeed, plainClient } from './identities';
import { IDS, Sites, fastbft, loopbackHosts } from './sites';

const root = scratchFolder();
const names = (domain: string) => IDS.map((id) => `bft${id}.${domain}`).join(',');
const read = (...path: string[]) => readFileSync(join(...path), 'utf8');

afterAll(() => rmSync(root, { recursive: true, force: true }));

test('only its owner can read a secret, and nats-server accepts every configuration', async () => {
  const dir = join(root, 'owned');
  const hosts = 'a.example.org,B.example.org:1,192.0.2.1,[2001:db8::1]:1:2,localhost,e';
  await initMesh({ dir, hosts, name: '1-odd_name' });
  const secrets = readdirSync(dir, { recursive: true, encoding: 'utf8' })
    .map((name) => join(dir, name))
    .filter((path) => statSync(path).isFile() && /PRIVATE KEY|"seed"|^SU\w{56}/.test(read(path)));
  // Two for each site, two authorities, the admin and the observer.
  expect(secrets).toHaveLength(2 * IDS.length + 4);
  for (const path of secrets) expect([path, statSync(path).mode & 0o777]).toEqual([path, 0o600]);

  for (const id of IDS) {
    const cwd = join(dir, 'hosts', `${id}`, 'broker');
    const checked = await run(await findNatsServer(), ['-t', '-c', 'nats-server.conf'], { cwd });
    expect(checked).toMatchObject({ code: 0 });
  }
});

test('mesh --hosts moves the brokers, and keeps the cluster and its keys', async () => {
  const dir = join(root, 'moved');
  const { cluster } = await initMesh({ dir, hosts: names('old.example') });
  const bundle = join(dir, 'hosts', '2');
  const key = read(bundle, 'broker', 'key.pem');
  await fastbft('mesh', '--dir', dir, '--hosts', names('new.example'));

  const moved = readCluster(bundle);
  expect(moved.cluster.id).toBe(cluster.id);
  expect(moved.file.replicas[2]!.natsUrl).toBe('tls://bft2.new.example:4222');
  expect(read(bundle, 'broker', 'key.pem')).toBe(key);
  const certificate = new X509Certificate(read(bundle, 'broker', 'certificate.pem'));
  expect(certificate.subjectAltName).toBe('DNS:bft2.new.example');
  expect(certificate.verify(new X509Certificate(moved.file.tls!.ca).publicKey)).toBe(true);
});

test.each([
  ['renew the certificates', []],
  ['move brokers to new hosts', ['--hosts', names('new.example')]],
])("to %s as the manual says keeps a host's accounts.conf", async (task, flags) => {
  const [dir, host] = [join(root, task), join(root, `${task} host`)];
  await initMesh({ dir, hosts: names('example') });
  const bundle = join(dir, 'hosts', '0');
  cpSync(bundle, host, { recursive: true });
  appendFileSync(join(host, 'broker', 'accounts.conf'), 'include "account-second.conf"\n');
  const old = read(host, 'broker', 'certificate.pem');

  const printed = await fastbft('mesh', '--dir', dir, ...flags);
  const manual = read(ROOT, 'docs/operating/deployment.md').split('\n');
  const cell = manual.find((line) => line.startsWith(`| ${task}`))!.split('|')[3];
  for (const [, path] of cell.matchAll(/`(.+?)`/g)) {
    expect(printed).toContain(path);
    cpSync(join(bundle, path), join(host, path), { recursive: true });
  }
  expect(read(host, 'broker', 'certificate.pem')).not.toBe(old);
  expect(read(host, 'broker', 'accounts.conf')).toContain('account-second.conf');

  // A bundle that was moved away does not get a new one, which could be copied by mistake.
  rmSync(bundle, { recursive: true });
  await fastbft('mesh', '--dir', dir, ...flags);
  expect(readdirSync(join(bundle, 'broker'))).not.toContain('accounts.conf');
});

test('--hosts takes a trailing comma, and one host a line', async () => {
  const hosts = IDS.map((id) => `bft${id}.example`);
  for (const [at, list] of [
    `${hosts},`,
    `${hosts.join('\r\n')}\n`,
    hosts.join(' ,\n '),
  ].entries()) {
    const { file } = await initMesh({ dir: join(root, `list-${at}`), hosts: list });
    expect(file.replicas.map(({ natsUrl }) => natsUrl)).toEqual(
      hosts.map((host) => `tls://${host}:4222`),
    );
  }
});

describe('init writes nothing, and names the cause, given', () => {
  const hosts = names('example');
  const parts = IDS.map((id) => generateSiteKeys(id).operator);
  const withLast = (last: object) =>
    [...parts.slice(0, 5), { ...parts[5], ...last }].map((part, index) => {
      writeFileSync(join(root, `part-${index}.json`), JSON.stringify(part));
      return join(root, `part-${index}.json`);
    });
  test.each<[string, () => object, RegExp]>([
    [
      'a host that would break out of the configuration',
      () => ({ hosts: `${hosts}"\n}` }),
      /is not HOST/,
    ],
    ...['127.0.0.999', '10.0.1', '010.0.0.1', '4222', 'a.0x7f', '[a.example]'].map(
      (host): [string, () => object, RegExp] => [
        `the mistyped address ${host}`,
        () => ({ hosts: `${hosts},${host}` }),
        /is not HOST/,
      ],
    ),
    ['a gap in the list', () => ({ hosts: hosts.replace(',', ',,') }), /is not HOST/],
    ['a port out of range', () => ({ hosts: `${hosts}:70000` }), /is not HOST/],
    ['one address twice', () => ({ hosts: `${hosts},bft0.example` }), /bft0.example:4222 twice/],
    ['too few hosts', () => ({ hosts: 'a,b,c' }), /tolerate no fault/],
    ['another number of replicas', () => ({ hosts, replicas: 11 }), /6 brokers.*11 replicas/],
    ['operators and no hosts', () => ({ operators: withLast({}) }), /give --hosts/],
    ['one id twice', () => ({ hosts, operators: withLast({ id: 4 }) }), /same id/],
    ['a gap in the ids', () => ({ hosts, operators: withLast({ id: 6 }) }), /replica 5/],
    [
      "another's login",
      () => ({ hosts, operators: withLast({ workerNkey: parts[0]!.nkey }) }),
      /same NKey/,
    ],
    [
      'a mistyped NKey',
      () => ({ hosts, operators: withLast({ nkey: `U${'A'.repeat(55)}` }) }),
      /NKey/,
    ],
    ['a bad TLS key', () => ({ hosts, operators: withLast({ tlsPublicKey: 'x' }) }), /P-256/],
    ['a newer file', () => ({ hosts, operators: withLast({ version: 2 }) }), /upgrade/],
    ['an authority that is none', () => ({ hosts, brokerCa: __filename }), /not a certificate/],
  ])('%s', async (_, options, message) => {
    const dir = join(root, 'refused');
    rmSync(dir, { recursive: true, force: true });
    await expect(initMesh({ dir, ...options() })).rejects.toMatchObject({
      code: 'CONFIGURATION',
      message: expect.stringMatching(message),
    });
    expect(existsSync(dir)).toBe(false);
  });
});

test('keygen and format never overwrite, and format wants to be told that the key is new', async () => {
  const dir = join(root, 'kept');
  await initMesh({ dir, hosts: names('example') });
  const site = ['--id=1', '--dir', join(dir, 'hosts', '1')];
  const refusal = (text: string) => ({ code: 2, stderr: expect.stringContaining(text) });
  expect(await runCli(['keygen', ...site])).toMatchObject(refusal('exists'));
  expect(await runCli(['format', '--never-voted', ...site])).toMatchObject(refusal('exists'));
  rmSync(join(dir, 'hosts', '1', 'replica-1', 'data'), { recursive: true });
  expect(await runCli(['format', ...site])).toMatchObject(refusal('lost disk'));
});

test("keygen makes several joiners' keys in a cluster's folder, and refuses an id that is used", async () => {
  const dir = join(root, 'local');
  await initCluster({ dir });
  for (const id of [6, 7]) await fastbft('keygen', `--id=${id}`, '--dir', dir);
  expect(read(dir, 'broker-7', 'key.pem')).not.toBe(read(dir, 'broker', 'key.pem'));
  await expect(writeSiteKeys(dir, generateSiteKeys(7))).rejects.toThrow(/replica-7 exists/);

  rmSync(join(dir, 'replica-2'), { recursive: true });
  await expect(writeSiteKeys(dir, generateSiteKeys(2))).rejects.toThrow(/used id 2.*next is 6/);
  expect(existsSync(join(dir, 'replica-2'))).toBe(false);
});

test("two clusters share brokers and hear nothing of each other's", async () => {
  const [first, second] = [join(root, 'first'), join(root, 'second')] as const;
  const hosts = await loopbackHosts();
  await initMesh({ dir: first, hosts });
  await initMesh({ dir: second, hosts, name: 'second', brokerCa: join(first, 'ca.pem') });
  const broker = join(first, 'hosts', '0', 'broker');
  cpSync(join(second, 'hosts', '0', 'broker'), broker, { recursive: true });
  appendFileSync(join(broker, 'accounts.conf'), 'include "account-second.conf"\n');

  const sites = new Sites({ bundle: (id) => join(first, 'hosts', `${id}`) });
  try {
    await sites.startBroker(0);
    const inboxes = [];
    for (const dir of [first, second]) {
      const admin = await plainClient(dir, 0, fromBase64(readCredential(readCluster(dir)).seed));
      inboxes.push(await listen(admin, '$SRV.>'));
    }
    for (const [index, dir] of [first, second].entries()) {
      (await plainClient(dir, 0, observerSeed(dir))).publish('$SRV.PING', `from ${index}`);
      await until(() => inboxes[index]!.length > 0);
    }
    const heard = inboxes.map((inbox) => inbox.map((message) => message.string()));
    expect(heard).toEqual([['from 0'], ['from 1']]);

    const servers = readCluster(first).file.replicas[0]!.natsUrl;
    const stranger = await initMesh({ dir: join(root, 'stranger'), hosts });
    await expect(connect({ servers, tls: stranger.file.tls })).rejects.toThrow(/certificate/);
  } finally {
    await sites.stop();
  }
});
