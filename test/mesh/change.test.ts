import { cpSync, existsSync, readFileSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from '@fastbft/connect';
import { readCluster, readReplicaKey, replicaKeyPath, siteUrlsOf } from '@fastbft/files';
import { kv, workerSecretOf } from '@fastbft/machine';
import { fromBase64, subjectRoot } from '@fastbft/wire';
import { scratchFolder, until } from '../support/cluster';
import { Users } from './faults';
import { listen, observerSeed, plainClient } from './identities';
import { IDS, Sites, fastbft, freePorts } from './sites';

// Each organisation has a folder of its own, and so have the keeper of the mesh and two users.
const root = scratchFolder();
const [keeper, user, sleeper] = ['keeper', 'user', 'sleeper'].map((name) => join(root, name));
const folder = (id: number) => join(root, `operator-${id}`);
const sites = new Sites({ bundle: folder });
const users = new Users();
const [LEAVER, JOINER] = [2, 6];
const STAYERS = IDS.filter((id) => id !== LEAVER);

afterAll(async () => {
  await users.close();
  await sites.stop();
  rmSync(root, { recursive: true, force: true });
});

/** All that passes from one organisation to another goes through here. */
function send(from: string, to: string, names: readonly string[]) {
  for (const name of names) {
    expect(readFileSync(join(from, name), 'utf8')).not.toMatch(/PRIVATE KEY|"seed"|SU\w{56}/);
    cpSync(join(from, name), join(to, name));
  }
}

function sendBundle(id: number, names?: readonly string[]) {
  const bundle = join(keeper, 'hosts', `${id}`);
  const all = readdirSync(bundle, { recursive: true, encoding: 'utf8' });
  send(bundle, folder(id), names ?? all.filter((name) => name !== 'broker'));
}

async function keygen(id: number) {
  await fastbft('keygen', `--id=${id}`, '--dir', folder(id));
  send(folder(id), keeper, [`operator-${id}.json`]);
  return join(keeper, `operator-${id}.json`);
}

/** Runs `fastbft mesh`, and does at these sites just what it says. */
async function updateBrokers(ids: readonly number[], ...flags: string[]) {
  const { copy } = JSON.parse(await fastbft('mesh', '--dir', keeper, '--json', ...flags));
  for (const id of ids) {
    sendBundle(id, copy);
    const before = sites.reloads[id] ?? 0;
    sites.brokers[id].signal('SIGHUP');
    await until(() => sites.reloads[id] > before);
  }
}

test('a site is replaced under load by reloading brokers, and the leaver is then shut out', async () => {
  const ports = await freePorts(14);
  const hostOf = (id: number) => `127.0.0.1:${ports[2 * id]}:${ports[2 * id + 1]}`;
  const operators = await Promise.all(IDS.map(keygen));
  const hosts = IDS.map(hostOf).join(',');
  await fastbft('init', '--dir', keeper, '--hosts', hosts, '--operators', ...operators);
  await fastbft('client', 'add', 'user', '--dir', keeper);
  for (const id of IDS) sendBundle(id);
  for (const dir of [user, sleeper]) {
    send(keeper, dir, ['cluster.json']);
    cpSync(join(keeper, 'clients', 'user.json'), join(dir, 'clients', 'user.json'));
  }
  await sites.start();
  await users.connect(user);
  await until(() => {
    if (users.brokerOf(0) !== LEAVER) users.links[0].bus.moveToNextBroker();
    return users.links[0].bus.connected && users.brokerOf(0) === LEAVER;
  });
  const load = users.startLoad('', 100);
  await users.progress();

  const adding = ['--add', await keygen(JOINER), '--hosts', hostOf(JOINER)];
  await fastbft('change', 'propose', '--dir', keeper, ...adding, `--remove=${LEAVER}`);
  await updateBrokers(IDS);
  sendBundle(JOINER);
  await sites.startBroker(JOINER);
  await sites.spawnReplica(JOINER);
  expect(await sites.replicas[JOINER].waitForLine(/"broker":"[\d.]+:(\d+)"/)).toContain(
    `${ports[2 * JOINER]}`,
  );
  const secret = fromBase64(readReplicaKey(readCluster(folder(LEAVER)), LEAVER).seed);
  await Promise.all(STAYERS.map((id) => fastbft('change', 'approve', '--dir', folder(id))));
  await fastbft('change', 'apply', '--dir', keeper, '--credential=admin', '--timeout-ms=180000');
  await users.progress();

  // Running clients learn of the new broker, and leave the leaver's, with no file from anyone.
  const members = siteUrlsOf(readCluster(keeper));
  expect([...members.keys()]).toEqual([...STAYERS, JOINER]);
  await until(() => siteUrlsOf(readCluster(user)).has(JOINER));
  await until(() => users.links[0].bus.connected && users.brokerOf(0) >= 0);
  await until(() => sites.isReady(JOINER));

  // G6: a renewal while the leaver serves takes nothing from it.
  await updateBrokers([0]);
  const open = await plainClient(keeper, 0, secret);
  const observer = await plainClient(sleeper, LEAVER, observerSeed(keeper));
  const overheard = await listen(observer, `${subjectRoot({ name: 'main' })}.>`);
  await until(() => overheard.length > 0);
  expect(await sites.replicas[LEAVER].exited).toEqual({ code: 0, signal: null });
  expect(existsSync(replicaKeyPath(folder(LEAVER), LEAVER))).toBe(false);

  await updateBrokers([...STAYERS, JOINER], `--remove-site=${LEAVER}`);
  await open.closed();
  for (const place of IDS) {
    for (const login of [secret, workerSecretOf(secret)]) {
      await expect(plainClient(keeper, place, login)).rejects.toThrow(/Authorization Violation/i);
    }
  }
  // Its broker still runs, with a good certificate, and dials the others. It hears no more.
  await sites.brokers[0].waitForLine(/certificate not pinned/);
  await users.progress();
  overheard.length = 0;
  await users.progress();
  await observer.flush();
  expect(overheard).toEqual([]);
  await observer.close();
  await sites.brokers[LEAVER].stop();

  // The quorum now needs the joiner, and a client with the first file still finds its way.
  await sites.kill(0);
  await users.progress();
  const late = await connect({ dir: sleeper, machine: kv });
  try {
    await late.submit({ op: 'put', key: 'late', value: 1 }, { timeoutMs: 60_000 });
    await until(() => siteUrlsOf(readCluster(sleeper)).has(JOINER));
    expect(siteUrlsOf(readCluster(sleeper))).toEqual(members);
    await until(() => {
      const { bus } = late.link;
      if (!members.get(JOINER)!.endsWith(bus.url)) bus.moveToNextBroker();
      return bus.connected && members.get(JOINER)!.endsWith(bus.url);
    });
    expect(await late.submit({ op: 'get', key: 'late' }, { timeoutMs: 60_000 })).toBe(1);
  } finally {
    await late.close({ timeoutMs: 0 });
  }
  expect(await load.verify()).toMatchObject({ notRun: 0, unknown: 0 });
});
