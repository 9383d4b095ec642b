import {
  chmodSync,
  cpSync,
  existsSync,
  readFileSync,
  readdirSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { openBackup, startNewCluster } from '@fastbft/backup';
import { verifyReceipt } from '@fastbft/connect';
import { readCluster, replicaDataPath } from '@fastbft/files';
import { CLI, ROOT, TestCluster, scratchFolder, startCluster, until } from '../support/cluster';
import { slowTransfer } from './slow-transfer';

const files = scratchFolder();
afterAll(() => rmSync(files, { recursive: true }));

const logged = (cluster: TestCluster, id: number, text: string) =>
  until(() => cluster.replica(id).lines.find((line) => line.includes(text)));

async function succeeds(cluster: TestCluster, ...args: string[]) {
  const { code, stdout, stderr } = await cluster.cli(...args, '--json');
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return JSON.parse(stdout);
}

async function isRefused(cluster: TestCluster, cause: string, ...args: string[]) {
  const { code, stderr } = await cluster.cli(...args);
  expect({ code, stderr }).toEqual({ code: 2, stderr: expect.stringContaining(cause) });
}

const killAll = (cluster: TestCluster) => Promise.all(cluster.ids.map((id) => cluster.kill(id)));

/** Runs a folder whose cluster.json has changed, on the old cluster's broker. */
async function asNewCluster(old: TestCluster, use: (cluster: TestCluster) => Promise<void>) {
  const cluster = await new TestCluster({ cli: CLI, dir: old.dir, natsUrl: old.natsUrl }).start();
  await use(cluster).finally(() => cluster.stop());
}

describe('a cluster whose disks fail', () => {
  const backup = join(files, 'first.backup');
  let cluster: TestCluster;

  beforeAll(async () => {
    cluster = await startCluster();
    const client = await cluster.connect();
    await client.submit({ op: 'put', key: 'large', value: 'in the state '.repeat(9000) });
    const keys = Array.from({ length: 300 }, (_, n) => `key ${n}`);
    await Promise.all(keys.map((key) => client.submit({ op: 'put', key, value: key })));
    await succeeds(cluster, 'backup', backup);
  });
  afterAll(() => cluster?.stop());

  /** Stops the replica, and flips a bit wherever its file, or folder of files, has the text. */
  async function flipBit(id: number, name: string, text: string) {
    await cluster.kill(id);
    const path = join(replicaDataPath(cluster.dir, id), name);
    const files = statSync(path).isFile()
      ? [path]
      : readdirSync(path).map((file) => join(path, file));
    let flips = 0;
    for (const file of files) {
      const bytes = readFileSync(file);
      for (let at; (at = bytes.indexOf(text)) >= 0; flips++) bytes[at]! ^= 1;
      writeFileSync(file, bytes);
    }
    expect(flips).toBeGreaterThan(0);
    await cluster.restart(id);
  }

  /** The replica abstains, and later is one of the five that a write needs. */
  async function expectRejoin(id: number) {
    await logged(cluster, id, 'abstains until it is safe');
    await until(async () => {
      const report = (await cluster.status())[id]!;
      return report.up && !report.muted;
    });
    cluster.pause(0);
    const client = await cluster.connect();
    await client.submit({ op: 'put', key: 'later', value: id }).finally(() => cluster.resume(0));
  }

  test('a backup says how far it has come', async () => {
    const { code, stderr } = await cluster.cli('backup', join(files, 'watched.backup'));
    expect(code).toBe(0);
    expect(stderr).toMatch(
      /waiting for a checkpoint[^]*fetching checkpoint \d+: [\d.]+ MB[^]*writing/,
    );
  });

  test('a backup is private, and one that is altered, cut or no backup at all is refused', async () => {
    expect(statSync(backup).mode & 0o777).toBe(0o600);
    expect(existsSync(`${backup}.partial`)).toBe(false);
    const bytes = readFileSync(backup);
    const bad = join(files, 'bad.backup');
    const altered = Buffer.from(bytes);
    altered[bytes.indexOf('in the state')]! ^= 1;
    const faults = {
      'does not match its hash': altered,
      'cut short': bytes.subarray(0, -1),
      'goes on after': Buffer.concat([bytes, Buffer.alloc(1)]),
      'signatures do not hold': Buffer.from(
        bytes.toString('latin1').replace('"main"', '"mine"'),
        'latin1',
      ),
      'upgrade fastbft': Buffer.from(
        bytes.toString('latin1').replace('"version":2', '"version":3'),
        'latin1',
      ),
      'format 3 is newer': Buffer.from(
        bytes.toString('latin1').replace('"format":2', '"format":3'),
        'latin1',
      ),
      'not a fastbft backup': Buffer.from('{}'),
    };
    for (const [cause, content] of Object.entries(faults)) {
      writeFileSync(bad, content);
      await isRefused(cluster, cause, 'backup', '--check', bad);
    }
    await isRefused(cluster, 'never overwrites', 'backup', backup);
    await isRefused(cluster, 'in use by process', 'restore', backup, '--id', '1');
    await isRefused(cluster, 'in use by process', 'restore', backup, '--new-cluster');
  });

  test('altered stored state raises an alarm, and is repaired from the others', async () => {
    await cluster.agreedCheckpoint();
    await flipBit(1, 'state.mdb', 'in the state');
    // It is killed the moment that it says so, by when the repair must be on disk.
    await cluster.replica(1).waitForLine(/state transfer: finished/);
    await cluster.kill(1);
    const log = cluster.replica(1).lines.join();
    const stored = readFileSync(join(replicaDataPath(cluster.dir, 1), 'state.mdb'));
    // The next tests need it, however this one ends.
    await cluster.restart(1);
    expect(log).toContain('its stored state is damaged');
    expect(stored.includes('in the state')).toBe(true);
  });

  test('a flipped bit in a logged vote is detected, and the replica rejoins', async () => {
    // Damage to votes that a checkpoint has freed would not matter.
    await (await cluster.connect()).submit({ op: 'put', key: 'fresh', value: 1 });
    await flipBit(2, 'log', 'fastVote');
    await logged(cluster, 2, 'log is damaged');
    await expectRejoin(2);
  });

  test('a wiped replica is seeded from a backup, and rejoins', async () => {
    await cluster.kill(3);
    rmSync(replicaDataPath(cluster.dir, 3), { recursive: true });
    expect(await succeeds(cluster, 'restore', backup, '--id', '3')).toMatchObject({ id: 3 });
    await cluster.restart(3);
    await expectRejoin(3);
    await cluster.agreedCheckpoint();
    const transfers = cluster.replica(3).lines.filter((line) => line.includes('"fetchedBytes"'));
    for (const line of transfers) expect(JSON.parse(line).fetchedBytes).toBeLessThan(50_000);
  });

  test('when all disks are lost, a backup seeds a new cluster with the same credentials', async () => {
    await killAll(cluster);
    for (const id of cluster.ids) rmSync(replicaDataPath(cluster.dir, id), { recursive: true });
    const file = join(cluster.dir, 'cluster.json');
    chmodSync(file, 0o600);
    const old = readFileSync(file, 'utf8');
    await isRefused(cluster, 'a lower one', 'restore', backup, '--new-cluster', '--format', '1');
    await isRefused(cluster, 'needs --new-cluster', 'restore', '--id', '1', '--format', '2');
    await isRefused(cluster, 'in format 2 already', 'upgrade', backup, '--format', '2');
    const { clusterId, keptAs } = await succeeds(cluster, 'restore', backup, '--new-cluster');
    const kept = join(cluster.dir, `cluster.${keptAs}.json`);
    expect([readFileSync(kept, 'utf8'), statSync(kept).mode & 0o777]).toEqual([old, 0o600]);
    expect(clusterId).not.toBe(cluster.folder.cluster.id);
    // This one has to get even the genesis from its peers.
    rmSync(replicaDataPath(cluster.dir, 4), { recursive: true });
    await asNewCluster(cluster, async (restored) => {
      const client = await restored.connect();
      expect(await client.submit({ op: 'get', key: 'key 299' })).toBe('key 299');
      expect(await client.submit({ op: 'get', key: 'later' })).toBeNull();
      // No backup has the index of keys, so every replica has had to build its own.
      const page = await client.submit({ op: 'list', prefix: '', after: 'key 298', limit: 3 });
      expect(page.map(([key]) => key)).toEqual(['key 299', 'key 3', 'key 30']);
      await restored.agreedCheckpoint();
    });
  });
});

function machineFile(version: number, value: string) {
  const path = join(files, `notes-${version}.cjs`);
  writeFileSync(
    path,
    `const { defineMachine, z } = require(${JSON.stringify(ROOT)});
    module.exports = defineMachine({
      name: 'notes',
      version: ${version},
      operation: z.string(),
      keys: (key) => ({ reads: [], writes: [key] }),
      apply(key, state) {
        const old = state.get(key) ?? null;
        state.put(key, ${value});
        return old;
      },
    });`,
  );
  return path;
}

test('an upgrade keeps the state and loses no write, and a machine that reads the clock is named', async () => {
  const cluster = await startCluster({ machine: machineFile(1, "'one'") });
  try {
    const next = machineFile(2, "key === 'now' ? process.hrtime.bigint() : 'two'");
    const [early, last] = [join(files, 'early.backup'), join(files, 'last.backup')];
    await succeeds(cluster, 'backup', early);
    await succeeds(cluster, 'submit', '"a"');
    await succeeds(cluster, 'backup', last);
    await killAll(cluster);
    await isRefused(cluster, 'has writes that came after', 'upgrade', early, '--machine', next);
    await succeeds(cluster, 'upgrade', last, '--machine', next);

    await asNewCluster(cluster, async (upgraded) => {
      const client = await upgraded.connect((await import(next)).default);
      expect([await client.submit('a'), await client.submit('a')]).toEqual(['one', 'two']);
      await client.submit('now');
      await client.query({ ask: 'checkpoint' });
      const { keys, commands } = JSON.parse(await logged(upgraded, 0, '"diagnosis"'));
      expect([keys, commands.length]).toEqual([['now'], 1]);
    });
  } finally {
    await cluster.stop();
  }
});

test('a cluster moves to format 2 with its state, and its backups cannot go back', async () => {
  const cluster = await startCluster({ format: 1 });
  try {
    const [old, fresh] = [join(files, 'format-1.backup'), join(files, 'format-2.backup')];
    const dir = join(files, 'format-1');
    cpSync(join(cluster.dir, 'cluster.json'), join(dir, 'cluster.json'));
    const client = await cluster.connect();
    const { receipt } = await client.submit(
      { op: 'put', key: 'kept', value: 1 },
      { receipt: true },
    );
    await succeeds(cluster, 'backup', old);
    expect(readFileSync(old, 'latin1')).toMatch(/{"version":1,"identity":{.*"genesis":null},"cert/);
    await killAll(cluster);
    expect(await succeeds(cluster, 'upgrade', old, '--format', '2')).toMatchObject({ format: 2 });

    await asNewCluster(cluster, async (moved) => {
      expect(await (await moved.connect()).submit({ op: 'get', key: 'kept' })).toBe(1);
      expect(await succeeds(moved, 'status')).toMatchObject({ format: 2 });
      await succeeds(moved, 'backup', fresh);
      expect(verifyReceipt(receipt, { dir: moved.dir }).earlier).toMatchObject({ generation: 0 });
    });
    expect(verifyReceipt(receipt, { dir }).kind).toBe('receipt');
    const restore = (changes) => startNewCluster(readCluster(dir), openBackup(fresh), changes);
    await expect(restore({})).rejects.toThrow('give --format 2');
    const { cluster: restored } = await restore({ format: 2 });
    expect(readCluster(dir).cluster).toMatchObject({ id: restored.id, format: 2 });
  } finally {
    await cluster.stop();
  }
});

test('a wiped replica fetches the state over a slow link during writes, and resumes after a cut', async () => {
  const stateBytes = 6e6;
  const options = { stateBytes, linkBytesPerSecond: 2e6, cutMs: 1000, timeoutMs: 90_000 };
  const { fetchedBytes, checkpoints } = await slowTransfer(options);
  expect(checkpoints).toBeGreaterThan(0);
  expect(fetchedBytes).toBeGreaterThan(stateBytes);
  expect(fetchedBytes).toBeLessThan(stateBytes + (checkpoints + 1) * 400_000);
});
