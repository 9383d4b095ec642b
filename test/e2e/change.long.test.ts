import { cpSync, existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect, verifyReceipt } from '@fastbft/connect';
import { changePath, readCluster, replicaDataPath, replicaKeyPath } from '@fastbft/files';
import { kv, loadMachine } from '@fastbft/machine';
import { cliJson, makeChange, proposeChange } from '../support/changes';
import { scratchFolder, startCluster, until } from '../support/cluster';
import type { TestCluster, TestClusterOptions } from '../support/cluster';
import { Workload } from '../support/workload';

const LIGHT = { timeoutMs: 60_000, restMs: 30 };
const range = (from: number, to: number) =>
  Array.from({ length: to - from + 1 }, (_, at) => from + at);

let cluster: TestCluster;
let load: Workload;
let errors: string[];
const elsewhere = scratchFolder();

async function start(options: TestClusterOptions = {}, machine = kv) {
  errors = [];
  cluster = await startCluster({
    ...options,
    onLine: (id, line) =>
      void (/"level":"(error|fatal)"/.test(line) && errors.push(`${id}: ${line}`)),
  });
  load = new Workload([await cluster.connect(machine), await cluster.connect(machine)], LIGHT);
  await load.progress(20);
}

async function stop() {
  await cluster.stop();
  await load.stop();
}
afterAll(() => rmSync(elsewhere, { recursive: true }));

/** Exactly these are members, and each commits commands of the load. */
async function expectMembers(generation: number, ids: number[]) {
  const before = await cluster.status();
  await load.progress(20);
  const commits = (report) => report.fastCommits + report.recoveredCommits;
  await until(async () =>
    (await cluster.status()).every(
      (report, at) => report.up && commits(report) > commits(before[at]),
    ),
  );
  expect(await cluster.status()).toMatchObject(
    ids.map((id) => ({ id, generation, standing: 'member', divergences: 0, crashes: 0 })),
  );
  expect(readCluster(cluster.dir).cluster.replicaIds).toEqual(ids);
  expect(errors).toEqual([]);
}

const expectNoFailedOperation = async () =>
  expect(await load.verify()).toMatchObject({ notRun: 0, unknown: 0 });

describe('under load, the replicas change', () => {
  let firstReceipt;
  beforeAll(async () => {
    await start();
    for (const name of ['cluster.json', 'clients']) {
      cpSync(join(cluster.dir, name), join(elsewhere, name), { recursive: true });
    }
    const client = await cluster.connect();
    const once = { idempotencyKey: 'once', receipt: true } as const;
    firstReceipt = (await client.submit({ op: 'append', key: 'once', value: 'x' }, once)).receipt;
  });
  afterAll(stop);

  test('but not while something is missing, which apply names', async () => {
    await cluster.kill(2);
    const { changes } = await proposeChange(cluster, { add: [6], remove: [2] });
    expect(changes).toEqual([expect.stringMatching(/^adds replica 6/), 'removes replica 2']);
    await cliJson(cluster, 'change', 'approve', '--id=0');
    const { code, stderr } = await cluster.cli('change', 'apply', '--timeout-ms=1');
    expect(code).toBe(1);
    expect(stderr).toMatch(/nothing has changed: 4 more of replicas 1, 2, 3, 4, 5 must approve/);
    expect(stderr).toMatch(/the new replica 6 must be ready.*replica 6 does not answer/);

    const path = changePath(cluster.dir);
    const text = readFileSync(path, 'utf8');
    writeFileSync(path, text.replace('"commands": 4096', '"commands": 2'));
    for (const step of ['approve', 'apply']) {
      expect((await cluster.cli('change', step)).stderr).toMatch(/has been altered/);
    }
    writeFileSync(path, text);
  });

  test('a dead one is replaced, and apply can be run again', async () => {
    await cluster.startReplica(6);
    await cliJson(cluster, 'change', 'approve');
    const applied = await cliJson(cluster, 'change', 'apply');
    expect(applied).toMatchObject({ generation: 1, replicas: [0, 1, 3, 4, 5, 6] });
    expect(await cliJson(cluster, 'change', 'apply')).toEqual(applied);
    await expectMembers(1, [0, 1, 3, 4, 5, 6]);
  });

  test('all six are replaced, and the leavers retire', async () => {
    const leavers = [0, 1, 3, 4, 5, 6];
    await makeChange(cluster, { add: range(7, 12), remove: leavers });
    await expectMembers(2, range(7, 12));
    await until(() => leavers.every((id) => !cluster.replica(id).running));
    for (const id of leavers) {
      expect(await cluster.replica(id).stop()).toMatchObject({ code: 0 });
      expect(existsSync(replicaKeyPath(cluster.dir, id))).toBe(false);
    }
  });

  test('6 become 11, and then 6', async () => {
    expect(await makeChange(cluster, { add: range(13, 17) })).toMatchObject({ faults: 2 });
    await expectMembers(3, range(7, 17));
    expect(await makeChange(cluster, { remove: range(7, 11) })).toMatchObject({ faults: 1 });
    await expectMembers(4, range(12, 17));
  });

  test('5f+1 becomes 7f+1', async () => {
    const tooFew = await cluster.cli('change', 'propose', '--protocol=7f+1');
    expect(tooFew.stderr).toMatch(/6 replicas tolerate no fault under 7f\+1: use at least 8/);
    await makeChange(cluster, { add: [18, 19], flags: ['--protocol=7f+1'] });
    await expectMembers(5, range(12, 19));
  });

  test('one that then loses its disk comes back', async () => {
    await cluster.kill(12);
    rmSync(replicaDataPath(cluster.dir, 12), { recursive: true });
    await cluster.startReplica(12);
    await until(async () => (await cluster.status()).every(({ up, muted }) => up && !muted));
    await expectMembers(5, range(12, 19));
  });

  test('a client with the first cluster.json follows, and finds all as it was', async () => {
    const client = await connect({ dir: elsewhere, natsUrl: cluster.natsUrl, machine: kv });
    try {
      await client.submit({ op: 'append', key: 'once', value: 'x' }, { idempotencyKey: 'once' });
      expect(await client.submit({ op: 'get', key: 'once' })).toBe('x');
    } finally {
      await client.close();
    }
    expect(readCluster(elsewhere).cluster.id).toBe(readCluster(cluster.dir).cluster.id);
    expect(verifyReceipt(firstReceipt, { dir: elsewhere }).replicas.length).toBeGreaterThan(1);
  });

  test('and no operation failed', expectNoFailedOperation);
});

describe("under version 1's clients", () => {
  const [first, second] = ['store-1.ts', 'store-2.ts'].map((name) => join(elsewhere, name));
  beforeAll(async () => {
    const head = "import { defineMachine, kv } from 'fastbft';\nexport default defineMachine(";
    writeFileSync(first, `${head}{ ...kv, name: 'store' });`);
    writeFileSync(
      second,
      `${head}{
        ...kv, name: 'store', version: 2, accepts: [1],
        migrate: (key, value) => (Array.isArray(value) ? value : [value]),
        apply: (operation, state, context) => kv.apply(operation, {
          get: (key) => state.get(key)?.[0],
          put: (key, value) => state.put(key, [value]),
          delete: state.delete,
        }, context),
      });`,
    );
    await start({ machine: first }, await loadMachine(first));
  });
  afterAll(stop);

  test('the machine goes to version 2, which a restart keeps', async () => {
    const client = await cluster.connect(await loadMachine(first));
    await client.submit({ op: 'put', key: 'old', value: 'text' });
    const { machine } = await makeChange(cluster, { flags: [`--machine=${second}`] });
    expect(machine).toMatchObject({ version: 2 });
    await cluster.restart(3);
    await expectMembers(1, range(0, 5));
    expect(await client.submit({ op: 'get', key: 'old' })).toBe('text');
    await expectNoFailedOperation();
  });
});
