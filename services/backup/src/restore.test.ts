import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { Snapshot, orderFault, storedGeneration } from '@fastbft/execution';
import { keepCurrent, readCluster, replicaDataPath, replicaKeyPath } from '@fastbft/files';
import { clustersBeforeUpgrade, keptClusterPath, writeChange, writeCluster } from '@fastbft/files';
import { formatStore, openStore } from '@fastbft/storage';
import { createCluster, encode } from '@fastbft/wire';
import { generationOf, identityOf, membersOf, nextIdOf, permanentIdOf } from '@fastbft/wire';
import { PaperCluster } from '../../../test/support/messages';
import { scratchFolder } from '../../../test/support/processes';
import { openBackup, writeBackup } from './backup-file';
import { startNewCluster } from './new-cluster';
import { restoreReplica } from './restore-replica';
import { stateOf } from './states.fixture';
import { upgradeCluster } from './upgrade';

const scratch = scratchFolder();
afterAll(() => rmSync(scratch, { recursive: true }));
let made = 0;

const paper = new PaperCluster();
const first = paper.cluster;
const state = stateOf({ colour: 'red' }, first);
const second = paper.replace([2], 5, state.roots);
const third = paper.replace([0], 9, state.roots);

async function backupOf(cluster, epoch, stable = paper.certify(epoch, state.roots, cluster)) {
  const path = join(scratch, `${made++}.backup`);
  await writeBackup({ path, cluster, stable }, state.read);
  return openBackup(path);
}

/** A folder whose cluster.json is in this generation, and which counts as replica 6's host. */
function folderIn(cluster) {
  const dir = join(scratch, `${made++}`);
  writeCluster(dir, { version: 1, ...identityOf(first), replicas: membersOf(first) });
  mkdirSync(dirname(replicaKeyPath(dir, 6)));
  writeFileSync(replicaKeyPath(dir, 6), '');
  return keepCurrent(dir, cluster);
}

/** What replica 6 would find at its start. */
async function stored(dir: string) {
  const { cluster } = readCluster(dir);
  const owner = { clusterId: permanentIdOf(cluster), replica: 6 };
  const store = await openStore(replicaDataPath(dir, 6), owner);
  const entered = storedGeneration(store.state, paper.verifier.of(cluster)).cluster;
  const snapshot = Snapshot.load(store.state, entered);
  const found = {
    generation: generationOf(entered),
    epoch: snapshot.epoch,
    colour: Buffer.from(snapshot.get('colour')!).toString(),
    votesLost: store.log.votesLost,
  };
  await store.close();
  return found;
}

test('a backup carries its chain, in a version that the first release refuses', async () => {
  const old = readFileSync((await backupOf(first, 3)).path, 'latin1');
  expect(old).toContain('{"version":1,');
  expect(old).not.toContain('"chain"');

  const { path, cluster } = await backupOf(third, 12);
  expect([cluster.id, cluster.genesisEpoch]).toEqual([third.id, 9]);
  const text = readFileSync(path, 'latin1');
  expect(text).toContain('{"version":2,');
  const other = new PaperCluster().cluster.replicas[0];
  writeFileSync(path, text.replace(first.replicas[2], other), 'latin1');
  expect(() => openBackup(path)).toThrow('its chain of generations does not hold');
});

test('an upgrade keeps every earlier identity in cluster.json, through a later restore too', async () => {
  const { dir } = folderIn(third);
  const backup = await backupOf(third, 12);
  await upgradeCluster(readCluster(dir), backup, { format: 2 });
  rmSync(keptClusterPath(dir, 12));
  await startNewCluster(readCluster(dir), backup, {});
  const ids = (clusters) => clusters.map(({ id }) => id);
  expect(ids(clustersBeforeUpgrade(readCluster(dir)))).toEqual(ids([first, second, third]));
});

test.each([
  ['an upgrade', upgradeCluster],
  ['a restore', startNewCluster],
])('%s to format 2 gives the cluster the "listable" of its machine', async (_, move) => {
  const { cluster } = await move(folderIn(third), await backupOf(third, 12), { format: 2 });
  expect(cluster.machine.listable).toEqual({ prefixes: [''], depth: 3 });
});

test.each([
  ['a write', ['key'], []],
  ['an add', [], ['key']],
])('an upgrade refuses to lose %s that came after its backup', async (_, writes, adds) => {
  const own = new PaperCluster();
  const { cluster } = own;
  const dir = join(scratch, `${made++}`);
  const folder = writeCluster(dir, {
    version: 1,
    ...identityOf(cluster),
    replicas: membersOf(cluster),
  });
  mkdirSync(dirname(replicaKeyPath(dir, 0)));
  writeFileSync(replicaKeyPath(dir, 0), '');
  await formatStore(replicaDataPath(dir, 0));
  const store = await openStore(replicaDataPath(dir, 0), { clusterId: cluster.id, replica: 0 });
  const { id, bytes: envelope } = own.request(writes, undefined, adds, 4);
  store.log.append([{ tag: 4, bytes: encode([1, { kind: 'request', id, envelope }]) }]);
  await store.close();
  const backup = await backupOf(cluster, 3, own.certify(3, state.roots));
  await expect(upgradeCluster(folder, backup, { format: 2 })).rejects.toThrow(
    'writes that came after',
  );
});

test('a new cluster keeps the tolerance of the old', async () => {
  const identity = { ...identityOf(first), format: 2, clockToleranceMs: 500 };
  const dir = join(scratch, `${made++}`);
  const folder = writeCluster(dir, { version: 2, ...identity, replicas: membersOf(first) });
  await startNewCluster(folder, await backupOf(first, 3), {});
  expect(readCluster(dir).cluster).toMatchObject({ clockToleranceMs: 500, genesis: { epoch: 3 } });
});

test.each([
  ['the same generation', third, third, 12],
  ['an earlier one', third, first, 3],
  ['a later one than cluster.json has', first, third, 12],
])(
  'a replica is restored from a backup of %s, with its votes lost',
  async (_, known, of, epoch) => {
    const folder = folderIn(known);
    await restoreReplica(folder, 6, await backupOf(of, epoch));
    expect(readCluster(folder.dir).cluster.id).toBe(third.id);
    const generation = generationOf(of);
    expect(await stored(folder.dir)).toEqual({ generation, epoch, colour: 'red', votesLost: true });
  },
);

test('a restored replica builds its index from the backup, and keeps nothing of the one before', async () => {
  const machine = { ...first.machine, listable: { prefixes: ['a/'], depth: 1 } };
  const cluster = createCluster({ ...identityOf(first), format: 2, machine }, first.deltaMs);
  const dir = join(scratch, `${made++}`);
  writeCluster(dir, { version: 2, ...identityOf(cluster), replicas: membersOf(cluster) });
  const longest = 'a/'.padEnd(1024, 'z');

  for (const [epoch, listed] of [
    [3, ['a/gone', 'a/kept']],
    [4, ['a/', 'a/kept', longest, 'a/\uffff', 'a/😀']],
  ] as const) {
    const { roots, read } = stateOf(
      Object.fromEntries([...listed, 'b/'].map((key) => [key, key])),
      cluster,
    );
    const path = join(scratch, `${made++}.backup`);
    await writeBackup({ path, cluster, stable: paper.certify(epoch, roots, cluster) }, read);
    await restoreReplica(readCluster(dir), 0, openBackup(path));

    const store = await openStore(replicaDataPath(dir, 0), { clusterId: cluster.id, replica: 0 });
    const { order } = Snapshot.load(store.state, cluster);
    expect(order.isReady).toBe(false);
    while (order.isRebuilding) await store.state.written(order.rebuildSlice() ?? []);
    const snapshot = Snapshot.load(store.state, cluster);
    const page = (query) => snapshot.order.keys({ prefix: 'a/', limit: 9, ...query });
    expect(orderFault(snapshot)).toBeUndefined();
    expect(page({})).toEqual(listed);
    expect(page({ reverse: true })).toEqual(listed.toReversed());
    expect(page({ after: longest.padEnd(5000, 'z') })).toEqual(listed.slice(3));
    await store.close();
  }
});

test('a folder that was copied back from when its replica was a learner can be marked', async () => {
  const folder = folderIn(first);
  await expect(restoreReplica(folder, 6, undefined)).rejects.toThrow('there is no replica 6');
  const proposal = { id: second.id, identity: identityOf(second), joiners: [], approvals: [] };
  writeChange(folder.dir, { version: 1, ...proposal });
  const data = replicaDataPath(folder.dir, 6);
  await formatStore(data);
  await restoreReplica(folder, 6, undefined);
  const { log, close } = await openStore(data, { clusterId: first.id, replica: 6 });
  expect(log.votesLost).toBe(true);
  await close();
});

test('a leaver, a stranger, and a checkpoint that retired keys signed after the end are refused', async () => {
  const folder = folderIn(third);
  await expect(restoreReplica(folder, 2, undefined)).rejects.toThrow('ids are 1, 3, 4, 5, 6, 7');
  const stranger = new PaperCluster();
  const foreign = await backupOf(stranger.cluster, 3, stranger.certify(3, state.roots));
  await expect(restoreReplica(folder, 6, foreign)).rejects.toThrow('of another cluster');
  for (const epoch of [5, 20]) {
    const forged = await backupOf(first, epoch);
    await expect(restoreReplica(folder, 6, forged)).rejects.toThrow('generation 0 never made');
    await expect(startNewCluster(folder, forged, {})).rejects.toThrow('generation 0 never made');
  }
  await restoreReplica(folder, 6, await backupOf(first, 5, second.start.final));
});

test('a new cluster keeps the present members and their ids, and has a history of its own', async () => {
  const backup = await backupOf(third, 12);
  const [current, behind] = [folderIn(third), folderIn(first)];
  const { cluster, seeded } = await startNewCluster(current, backup, {});
  expect((await startNewCluster(behind, backup, {})).cluster.id).toBe(cluster.id);
  expect(readCluster(current.dir).cluster.id).toBe(cluster.id);
  expect([membersOf(cluster), seeded, nextIdOf(cluster)]).toEqual([membersOf(third), [6], 8]);
  expect([permanentIdOf(cluster), cluster.start]).toEqual([cluster.id, undefined]);
  const fresh = { generation: 0, epoch: 12, colour: 'red', votesLost: false };
  expect(await stored(current.dir)).toEqual(fresh);

  // Its genesis seeds one replica too, and makes another cluster the second time.
  await restoreReplica(readCluster(current.dir), 6, backup);
  expect(await stored(current.dir)).toEqual({ ...fresh, votesLost: true });
  const again = await startNewCluster(readCluster(current.dir), backup, {});
  expect(again.cluster.id).not.toBe(cluster.id);
});

test('an upgrade takes only a backup that has all that the later generations wrote', async () => {
  const folder = folderIn(third);
  const upgrade = async (backup) => upgradeCluster(folder, await backup, { format: 2 });
  await expect(upgrade(backupOf(second, 7))).rejects.toThrow('before generation 2 began');
  const later = stateOf({ colour: 'blue' }, first);
  const path = join(scratch, 'later.backup');
  await writeBackup({ path, cluster: third, stable: paper.certify(13, later.roots) }, later.read);
  await restoreReplica(folder, 6, openBackup(path));
  await expect(upgrade(backupOf(third, 12))).rejects.toThrow('has writes that came after');
  const { cluster } = await upgrade(openBackup(path));
  expect(cluster).toMatchObject({ format: 2, replicaIds: third.replicaIds });
  expect(await stored(folder.dir)).toMatchObject({ colour: 'blue', votesLost: false });
});
