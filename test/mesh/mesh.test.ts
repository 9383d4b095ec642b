import { cpSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { readCluster, readCredential, readReplicaKey } from '@fastbft/files';
import { workerSecretOf } from '@fastbft/machine';
import { spawnChild } from '@fastbft/nats';
import {
  ALL_REPLICAS,
  asReplicaId,
  asTag,
  commandId,
  digestOf,
  fromBase64,
  generateSeed,
  replicaParty,
  seal,
  subjectOf,
} from '@fastbft/wire';
import type { NatsConnection, ServiceIdentity, ServiceStats } from 'nats';
import { CLI, runCli, scratchFolder, until } from '../support/cluster';
import { readDirectly } from '../support/reads';
import { Users, killThenFreeze } from './faults';
import { listen, observerSeed, plainClient, refusals } from './identities';
import { IDS, Sites, fastbft, loopbackHosts } from './sites';

// Six organisations, each with a folder of its own, and one more folder where `init` runs.
const root = scratchFolder();
const dir = join(root, 'owner');
const bundle = (id: number) => join(root, `operator-${id}`);
const sites = new Sites({ bundle });
const users = new Users();
const { links, clients } = users;
const connections: NatsConnection[] = [];
const NO_FAILURES = { notRun: 0, unknown: 0 };

const replicaKey = (id: number) => readReplicaKey(readCluster(bundle(id)), id);

async function logIn(broker: number, login: string | Uint8Array) {
  connections.push(await plainClient(dir, broker, login));
  return connections.at(-1)!;
}

beforeAll(async () => {
  await Promise.all(IDS.map((id) => fastbft('keygen', `--id=${id}`, '--dir', bundle(id))));
  const operators = IDS.map((id) => join(bundle(id), `operator-${id}.json`)).reverse();
  await fastbft(
    'init',
    '--dir',
    dir,
    '--hosts',
    await loopbackHosts(),
    '--operators',
    ...operators,
  );
  for (const id of IDS) cpSync(join(dir, 'hosts', `${id}`), bundle(id), { recursive: true });
  await sites.start();
  await users.connect(dir);
  await clients[0]!.submit({ op: 'put', key: 'first', value: 1 }, { timeoutMs: 60_000 });
});

afterEach(() => Promise.all(connections.splice(0).map((connection) => connection.close())));

afterAll(async () => {
  await users.close();
  await sites.stop();
  rmSync(root, { recursive: true, force: true });
});

test('the folder where init ran holds no private key of any site', () => {
  const files = readdirSync(join(dir, 'hosts'), { recursive: true, encoding: 'utf8' });
  expect(files).toContain(join('3', 'broker', 'certificate.pem'));
  expect(files.filter((file) => /key|replica-/.test(file))).toEqual([]);
});

test("a client's login is enough for a direct read, across the brokers", async () => {
  const read = () => clients[1]!.submit({ op: 'get', key: 'first' }, { timeoutMs: 60_000 });
  expect(await readDirectly(clients[1]!, read)).toBe(1);
});

test('a connection without credentials, or with unknown ones, is refused', async () => {
  await expect(plainClient(dir, 0)).rejects.toThrow(/Authorization Violation/i);
  await expect(plainClient(dir, 0, generateSeed())).rejects.toThrow(/Authorization Violation/i);
});

test("no identity can publish under another's name, or read another's mail", async () => {
  const replicaSeed = fromBase64(replicaKey(2).seed);
  const adminSeed = fromBase64(readCredential(readCluster(dir)).seed);
  const heard = await listen(await logIn(2, observerSeed(dir)), 'fastbft.main.>');
  const cases = [
    { login: replicaSeed, own: 'node.Test.r2.r0', closed: ['node.*.*.r1', 'machine.r1.>', '>'] },
    { login: workerSecretOf(replicaSeed), own: 'machine.r2.test', closed: ['node.*.*.r2'] },
    { login: adminSeed, own: 'node.Test.c-admin.r0', closed: [] },
  ];
  const others = ['node.Test.r1.all', 'instance.x.Test.r1.all', 'node.Test.c-bob.all'];
  others.push('events.view.r1', 'actor.r1.epoch', 'machine.r1.test');
  const full = (subject: string) => `fastbft.main.${subject}`;

  for (const { login, own, closed } of cases) {
    const connection = await logIn(2, login);
    const refused = refusals(connection);
    const forbidden = [...others, ...(own.includes('Test.r2') ? [] : ['node.Test.r2.all'])];
    for (const subject of [...forbidden, own]) connection.publish(full(subject), 'test');
    for (const subject of closed) connection.subscribe(full(subject), { callback: () => {} });
    await until(() => heard.some(({ subject }) => subject === full(own)));
    await until(() => refused.length === forbidden.length + closed.length);
    expect(refused).toEqual([
      ...forbidden.map((subject) => `publish ${full(subject)}`),
      ...closed.map((subject) => `subscription ${full(subject)}`),
    ]);
  }
  const delivered = heard.filter((message) => message.string() === 'test');
  expect(delivered.map(({ subject }) => subject)).toEqual(cases.map(({ own }) => full(own)));
});

test('a plain NATS client finds every replica through $SRV.PING, and reads its statistics', async () => {
  const observer = await logIn(4, observerSeed(dir));
  const answers = await listen(observer, '_INBOX.test');
  const found = await until(() => {
    observer.publish('$SRV.PING', '', { reply: '_INBOX.test' });
    const services = answers.map((answer) => answer.json<ServiceIdentity>());
    const byParty = new Map(services.map((service) => [service.metadata!.party, service]));
    return byParty.size === IDS.length && byParty;
  });
  for (const id of IDS) {
    const service = found.get(`r${id}`)!;
    expect(service.name).toBe('fastbft-replica');
    const subject = `$SRV.STATS.${service.name}.${service.id}`;
    await until(async () => {
      const answer = await observer.request(subject, '', { timeout: 30_000 });
      const data = answer.json<ServiceStats>().endpoints![0]!.data as Record<string, number>;
      return data.id === id && data.operations! > 0;
    });
  }
});

test('a worker and a gateway log in too, and are found the same way', async () => {
  const worker = spawnChild(process.execPath, [CLI, 'machine', '--id=1', '--dir', bundle(1)]);
  const gateway = spawnChild(process.execPath, [CLI, 'gateway', '--port=0', '--dir', dir]);
  try {
    await Promise.all([worker.waitForLine(/"ready"/), gateway.waitForLine(/listening/)]);
    const observer = await logIn(3, observerSeed(dir));
    for (const [kind, party] of Object.entries({ worker: 'r1', gateway: 'c-admin' })) {
      const ask = () => observer.request(`$SRV.PING.fastbft-${kind}`).catch(() => undefined);
      expect((await until(ask)).json()).toMatchObject({ metadata: { cluster: 'main', party } });
    }
  } finally {
    await Promise.all([worker.stop('SIGKILL'), gateway.stop('SIGKILL')]);
  }
});

test('a client added to a running mesh gets in after a reload of the brokers', async () => {
  const reload = async () => {
    for (const id of IDS) {
      cpSync(join(dir, 'hosts', `${id}`, 'broker'), join(bundle(id), 'broker'), {
        recursive: true,
      });
      sites.brokers[id]!.signal('SIGHUP');
    }
  };
  const seedOf = () => fromBase64(readCredential(readCluster(dir), 'alice').seed);
  const admitted = (broker: number) => logIn(broker, seedOf()).then(Boolean, () => false);

  expect(await fastbft('client', 'add', 'alice', '--dir', dir)).toContain('reload the brokers');
  expect(await admitted(0)).toBe(false);
  await reload();
  for (const id of IDS) await until(() => admitted(id));
  const asAlice = ['--dir', dir, '--credential', 'alice'];
  expect(await fastbft('kv', 'get', 'first', ...asAlice)).toBe('1\n');

  const alice = await logIn(0, seedOf());
  const refused = refusals(alice);
  alice.subscribe('fastbft.main.>', { callback: () => {} });
  await until(() => refused.includes('subscription fastbft.main.>'));

  // This also renews the certificates, which the tests below then use.
  await fastbft('mesh', '--remove-login', 'alice', '--dir', dir);
  await reload();
  await until(() => alice.isClosed());
  expect(await admitted(0)).toBe(false);
});

test('a rolling restart under load fails no operation', async () => {
  const load = users.startLoad('rolling/');
  for (const id of IDS) {
    await load.progress(8);
    expect(await sites.replicas[id]!.stop('SIGTERM')).toEqual({ code: 0, signal: null });
    await sites.brokers[id]!.stop('SIGINT');
    await sites.startBroker(id);
    await sites.startReplica(id);
  }
  await users.progress();
  expect(await load.verify()).toMatchObject(NO_FAILURES);
});

test('one site dies, then the broker of a client freezes, and nothing is lost', async () => {
  const load = users.startLoad('faults/');
  await killThenFreeze(sites, users);
  expect(await load.verify()).toMatchObject(NO_FAILURES);
});

test('after all that, no correct replica has been accused', async () => {
  for (const id of IDS) {
    const metrics = await (await sites.get(id, '/metrics')).text();
    expect(metrics.match(/^fastbft_evidence_files.* 0$/gm)).toHaveLength(IDS.length);
  }
});

test('a replica that votes both ways is announced, with proof that verify accepts', async () => {
  const { cluster } = readCluster(dir);
  const observer = await logIn(0, observerSeed(dir));
  const events = await listen(observer, 'fastbft.main.events.misbehaviour.r0');
  const votes = await listen(observer, 'fastbft.main.instance.*.FastVote.r5.*');
  const { seed, signer } = replicaKey(5);
  const traitor = await logIn(5, fromBase64(seed));
  // Replica 5's key signs a second vote on each command that replica 5 votes on.
  const event = await until(async () => {
    await clients[0]!.submit({ op: 'put', key: 'bait', value: 1 });
    for (const { data } of votes.splice(0)) {
      const instance = links[0]!.verifier.openNested(data, 'FastVote')!.instance!;
      const invented = commandId(asTag(parseInt(instance, 16)), digestOf('invented'));
      const body = { anchors: [], explicit: [invented] };
      const draft = { type: 'FastVote', to: ALL_REPLICAS, instance, body } as const;
      const [vote] = seal([draft], replicaParty(asReplicaId(5)), cluster, signer);
      traitor.publish(subjectOf(vote!, cluster), vote!.bytes);
    }
    return events[0]?.json<{ file: string }>();
  });
  expect(event).toMatchObject({ version: 1, kind: 'misbehaviour', replica: 0, accused: 5 });
  expect(await sites.metric(0, 'fastbft_evidence_files', 'accused="5"')).toBeGreaterThan(0);

  await sites.stop();
  const file = join(bundle(0), 'replica-0', 'evidence', event.file);
  const verdict = await runCli(['verify', file, '--dir', dir]);
  expect(verdict).toMatchObject({ code: 0, stdout: expect.stringMatching(/replica 5/i) });
});
