import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { approve, propose } from '@fastbft/change';
import { initCluster } from '@fastbft/cluster';
import { brokerUrls, changePath, clusterPath, keepCurrent } from '@fastbft/files';
import { readChange, readCluster } from '@fastbft/files';
import { bundlePath, generateSiteKeys, initMesh, operatorPath } from '@fastbft/mesh';
import { updateMesh, writeSiteKeys } from '@fastbft/mesh';
import { handOver } from '../support/handovers';
import { scratchFolder } from '../support/processes';
import { IDS, fastbft } from './sites';

const root = scratchFolder();
const hostsOf = (ids: number[]) => ids.map((id) => `bft${id}.example`).join(',');
let dir: string;
let made = 0;

const bundle = (id: number) => bundlePath(dir, id);
const read = (id: number, name: string) => readFileSync(join(bundle(id), name), 'utf8');
const routesOf = (id: number) => read(id, 'broker/nats-server.conf').match(/(?<=route:..)[\w.]+/g);
const pinsOf = (id: number) => read(id, 'broker/nats-server.conf').match(/\b[\da-f]{64}\b/g);
const loginsOf = (id: number) =>
  read(id, 'broker/account-main.conf')
    .match(/(?<=# replica )\d+/g)!
    .map(Number);
const applyChange = () => keepCurrent(dir, handOver(dir, bundle));

async function keygen(id: number, folder = bundle(id)) {
  await writeSiteKeys(folder, generateSiteKeys(id));
  return operatorPath(folder, id);
}

async function replace(leaver: number, joiner: number, hosts = hostsOf([joiner])) {
  await propose({ dir, add: [await keygen(joiner)], remove: [leaver], hosts });
  return updateMesh({ dir });
}

beforeEach(() => initMesh({ dir: (dir = join(root, `${made++}`)), hosts: hostsOf(IDS) }));
afterAll(() => rmSync(root, { recursive: true, force: true }));

test('a joiner is admitted by its proposal, and a leaver stays until it is named', async () => {
  const [leaversPin] = pinsOf(1)!;
  expect(await replace(0, 7)).toMatchObject({
    joiners: [{ id: 7, natsUrl: 'tls://bft7.example:4222' }],
    copy: expect.arrayContaining(['broker/nats-server.conf', 'change.json']),
    spare: [],
  });
  expect(routesOf(7)!.join()).toBe(hostsOf(IDS));
  expect(read(7, 'broker/accounts.conf')).toContain('account-main.conf');
  expect(brokerUrls(readCluster(bundle(7)), { replica: 7 })[0]).toBe('tls://bft7.example:4222');
  await expect(updateMesh({ dir, removeSite: [0] })).rejects.toThrow(/replica 0 is a member/);
  await expect(updateMesh({ dir, removeSite: [7] })).rejects.toThrow(/adds replica 7/);

  applyChange();
  expect(await updateMesh({ dir })).toMatchObject({ joiners: [], spare: [0] });
  expect(loginsOf(1)).toEqual([...IDS, 7]);

  expect((await updateMesh({ dir, removeSite: [0] })).copy).toContain('cluster.json');
  expect(loginsOf(1)).toEqual([1, 2, 3, 4, 5, 7]);
  expect(routesOf(1)!.join()).toBe(hostsOf([2, 3, 4, 5, 7]));
  expect(pinsOf(1)).toHaveLength(6);
  expect(pinsOf(1)).not.toContain(leaversPin);
  // It can be run again, as after an interruption.
  await updateMesh({ dir, removeSite: [0] });
  await expect(updateMesh({ dir, removeSite: [6] })).rejects.toThrow(/no site 6/);

  await updateMesh({ dir, hosts: hostsOf([11, 12, 13, 14, 15, 17]) });
  expect(brokerUrls(readCluster(bundle(7)), { replica: 7 })[0]).toBe('tls://bft17.example:4222');
});

test("a joiner may take a leaver's address, and no other's", async () => {
  await replace(2, 6, hostsOf([2]));
  expect(routesOf(0)!.join()).toBe(hostsOf([1, 2, 3, 4, 5]));
  expect(routesOf(6)!.join()).toBe(hostsOf([0, 1, 3, 4, 5]));
  expect(pinsOf(0)).toHaveLength(7);
  await expect(replace(2, 7, hostsOf([3]))).rejects.toThrow(/sites 3 and 7 would both use/);
  expect(loginsOf(0)).not.toContain(7);
});

test('the joiner of a proposal that was given up goes only when it is named', async () => {
  await replace(2, 6);
  const first = pinsOf(0)!.at(-1);
  const add = [await keygen(6, join(dir, 'again'))];
  await propose({ dir, add, remove: [2], hosts: hostsOf([6]) });
  await expect(updateMesh({ dir })).rejects.toThrow(/other keys.*--remove-site 6/);
  await updateMesh({ dir, removeSite: [6] });
  expect(pinsOf(0)).toHaveLength(7);
  expect(pinsOf(0)).not.toContain(first);

  rmSync(changePath(dir));
  expect(await updateMesh({ dir })).toMatchObject({ spare: [6] });
  await updateMesh({ dir, removeSite: [6] });
  expect(loginsOf(0)).toEqual(IDS);
});

test('a folder whose cluster.json is behind the proposal is refused', async () => {
  await replace(2, 6);
  const old = readFileSync(clusterPath(dir));
  applyChange();
  await propose({ dir, epoch: { commands: 100 } });
  writeFileSync(clusterPath(dir), old);
  await expect(updateMesh({ dir })).rejects.toThrow(/"fastbft status" brings up to date/);
});

test.each<[string, (joiner, other) => void, RegExp]>([
  ['no site', (joiner) => delete joiner.site, /no sound site/],
  ['another key', ({ site }, other) => (site.operator.publicKey = other.publicKey), /no sound/],
  ['another URL', (joiner) => (joiner.natsUrl = 'tls://other.example:4222'), /no sound site/],
  ['a URL with a login', (joiner) => (joiner.natsUrl = 'tls://a:b@bft6.example'), /no login/],
  ['a host that is none', ({ site }) => (site.address.host = 'a"\n}'), /no sound site/],
  ["a member's login", ({ site }, other) => (site.operator.nkey = other.nkey), /same NKey/],
])('a joiner with %s is not admitted', async (_, alter, message) => {
  await propose({ dir, add: [await keygen(6)], remove: [2], hosts: hostsOf([6]) });
  const change = readChange(dir);
  alter(change.joiners[0], JSON.parse(read(0, 'operator-0.json')));
  writeFileSync(changePath(dir), JSON.stringify(change));
  await expect(updateMesh({ dir })).rejects.toThrow(message);
  expect(loginsOf(0)).toEqual(IDS);
});

test('a proposal has a host for each joiner on a mesh, in the order of their ids, and else none', async () => {
  const add = [await keygen(7), await keygen(6)];
  const remove = [0, 1];
  await expect(propose({ dir, add, remove })).rejects.toThrow(/0 brokers, and --add 2/);
  expect((await propose({ dir, add, remove, hosts: 'a,b' })).joiners).toMatchObject([
    { id: 6, natsUrl: 'tls://a:4222' },
    { id: 7, natsUrl: 'tls://b:4222' },
  ]);
  const local = (await initCluster({ dir: join(dir, 'local') })).dir;
  await expect(propose({ dir: local, add, remove, hosts: 'a,b' })).rejects.toThrow(/leave it out/);
});

test('a bundle keeps the approval that was given in it', async () => {
  await replace(2, 6);
  await approve({ dir: bundle(3) });
  await updateMesh({ dir });
  expect(readChange(bundle(3)).approvals).toMatchObject([{ replica: 3 }]);
});

test('bundles get both versions of the machine, even from files of one name', async () => {
  const source = (version: number) =>
    `import { defineMachine, kv } from 'fastbft';
     export default defineMachine({ ...kv, name: 'own', version: ${version} });`;
  const [first, second] = ['one', 'two'].map((name) => join(dir, name, 'own.ts'));
  for (const [at, file] of [first, second].entries()) {
    mkdirSync(dirname(file));
    writeFileSync(file, source(at + 1));
  }
  dir = join(dir, 'own');
  await fastbft('init', '--dir', dir, '--hosts', hostsOf(IDS), '--machine', first);
  const joiner = ['--add', await keygen(6), '--hosts', hostsOf([6]), '--remove=2'];
  await fastbft('change', 'propose', '--dir', dir, '--machine', second, ...joiner);
  expect((await updateMesh({ dir })).copy).toContain('v2-own.ts');
  expect([read(6, 'own.ts'), read(6, 'v2-own.ts')]).toEqual([source(1), source(2)]);
  expect(readChange(bundle(6)).machineFile).toBe('v2-own.ts');

  applyChange();
  await updateMesh({ dir, removeSite: [2] });
  expect(readCluster(bundle(0)).file.machine.file).toBe('v2-own.ts');
});

test("a client's file is not brought up to date if that would leave it with no broker", async () => {
  const client = join(dir, 'client');
  cpSync(clusterPath(dir), clusterPath(client));
  const joiners = [6, 7, 8, 9, 10, 11];
  const add = await Promise.all(joiners.map((id) => keygen(id)));
  await propose({ dir, add, remove: IDS, hosts: hostsOf(joiners) });
  const next = handOver(dir, bundle);
  keepCurrent(client, next);
  expect(readCluster(client).cluster.replicaIds).toEqual(IDS);

  keepCurrent(client, next, new Map([[6, 'tls://a:1']]));
  keepCurrent(
    client,
    next,
    new Map([
      [6, 'tls://other:1'],
      [7, 'tls://b:1'],
    ]),
  );
  expect(readCluster(client).cluster.replicaIds).toEqual(joiners);
  expect(brokerUrls(readCluster(client)).sort()).toEqual(['tls://a:1', 'tls://b:1']);
});
