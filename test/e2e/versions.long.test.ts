import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect, verifyReceipt } from '@fastbft/connect';
import { loadMachine } from '@fastbft/machine';
import { spawnChild } from '@fastbft/nats';
import type { Child } from '@fastbft/nats';
import { cliJson, makeChange } from '../support/changes';
import { CLI, runCli, scratchFolder, startCluster, until } from '../support/cluster';
import type { TestCluster } from '../support/cluster';

const files = scratchFolder();
/** Folders with only the first cluster.json: a client's, an auditor's and another organisation's. */
const [stale, auditor, acme] = ['stale', 'auditor', 'acme'].map((name) => join(files, name));
const children: Child[] = [];
let cluster: TestCluster;
let gateway: string;

/** Version 1 stores a number, and the later ones an object. They also have the operation "who". */
function machineFile(version: number, accepts: number[] = []) {
  const path = join(files, `tally-${version}.ts`);
  const later = `migrate: (key, value) => (typeof value === 'number' ? { total: value } : value),
    operation: z.enum(['count', 'who']),
    apply(operation, state, context) {
      if (operation === 'who') return context;
      state.put('tally', { total: (state.get('tally')?.total ?? 0) + 1 });
      return state.get('tally').total;
    }`;
  const first = `operation: z.enum(['count']),
    apply(operation, state) {
      state.put('tally', (state.get('tally') ?? 0) + 1);
      return state.get('tally');
    }`;
  writeFileSync(
    path,
    `import { defineMachine, z } from 'fastbft';
    export default defineMachine({ name: 'tally', version: ${version}, accepts: [${accepts}],
      keys: () => ({ writes: ['tally'] }), ${version === 1 ? first : later} });`,
  );
  return path;
}
const [one, two, three] = [machineFile(1), machineFile(2, [1]), machineFile(3)];

async function spawn(ready: RegExp, ...args: string[]) {
  const where = ['--dir', cluster.dir, '--nats-url', cluster.natsUrl];
  children.push(spawnChild(process.execPath, [CLI, ...args, ...where]));
  return children.at(-1)!.waitForLine(ready, 100_000);
}
const startWorker = (file: string) => spawn(/"msg":"ready"/, 'machine', file, '--id=0');
const post = (operation: string) =>
  fetch(`${gateway}/v1/submit`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify(operation),
  });

beforeAll(async () => {
  cluster = await startCluster({
    machine: one,
    replicaArguments: (id) => (id ? [] : ['--workers']),
  });
  for (const dir of [stale, auditor, acme]) {
    cpSync(join(cluster.dir, 'cluster.json'), join(dir, 'cluster.json'));
  }
  cpSync(join(cluster.dir, 'clients'), join(stale, 'clients'), { recursive: true });
  await startWorker(one);
  gateway = (await spawn(/listening on (\S+)/, 'gateway', '--port=0', '--timeout-ms=60000'))[1];
});
afterAll(async () => {
  await Promise.all(children.map((child) => child.stop('SIGKILL')));
  await cluster?.stop();
  rmSync(files, { recursive: true });
});

test("version 2 comes under version 1's client, with a worker of each, and the gateway follows", async () => {
  const client = await cluster.connect(await loadMachine(one));
  const { receipt } = await client.submit('count', { receipt: true });
  expect((await post('who')).status).toBe(400);
  await expect(cluster.connect(await loadMachine(two))).rejects.toThrow('the one given is');

  await startWorker(two);
  let total = 1;
  let isChanging = true;
  const changed = makeChange(cluster, { flags: [`--machine=${two}`] });
  const load = async () => {
    while (isChanging) expect(await client.submit('count')).toBe(++total);
  };
  await Promise.all([changed.finally(() => (isChanging = false)), load()]);
  const later = await client.submit('count', { receipt: true });
  expect(later.result).toBe(total + 1);
  await cluster.agreedCheckpoint();
  await until(async () => (await post('who')).status === 200);

  expect(verifyReceipt(receipt, { dir: cluster.dir }).earlier).toMatchObject({ machineVersion: 1 });
  expect(verifyReceipt(later.receipt, { dir: cluster.dir }).earlier).toBeUndefined();
  expect(() => verifyReceipt(later.receipt, { dir: auditor })).toThrow('from generation 1');
});

test("a client of version 2 connects with version 1's cluster.json", async () => {
  const machine = await loadMachine(two);
  const client = await connect({ dir: stale, natsUrl: cluster.natsUrl, machine });
  const context = await client.submit('who').finally(() => client.close());
  expect(context).toEqual({ client: 'admin', role: 'admin' });
});

test('an organisation gets its own names, with only public files changing hands', async () => {
  const atAcme = (...args: string[]) =>
    runCli([...args, '--json'], { env: { FASTBFT_DIR: acme, FASTBFT_NATS_URL: cluster.natsUrl } });
  const { file } = JSON.parse((await atAcme('authority-key', '--prefix=acme-')).stdout);
  await makeChange(cluster, { flags: [`--add-authority=${file}`] });
  cpSync(join(cluster.dir, 'cluster.json'), join(acme, 'cluster.json'));

  expect(await atAcme('client', 'add', 'acme-boss', '--role=admin')).toMatchObject({ code: 0 });
  expect(await atAcme('client', 'add', 'bob')).toMatchObject({ code: 2 });
  expect(await cluster.cli('client', 'add', 'acme-ann')).toMatchObject({ code: 2 });
  const { stdout } = await atAcme('submit', '"who"', `--machine=${two}`);
  expect(JSON.parse(stdout)).toEqual({ client: 'acme-boss', role: 'admin', issuer: 'acme-' });
  expect((await atAcme('client', 'revoke', 'admin')).stderr).toContain('its own authority');
  expect(await atAcme('client', 'revoke', 'acme-ann')).toMatchObject({ code: 0 });
  await cluster.agreedCheckpoint();
});

test('version 3 accepts no other, so clients and the gateway are told to upgrade', async () => {
  const before = await cluster.connect(await loadMachine(two));
  await startWorker(three);
  await makeChange(cluster, { flags: [`--machine=${three}`] });
  for (const client of [before, await cluster.connect(await loadMachine(one))]) {
    await expect(client.submit('count')).rejects.toMatchObject({
      code: 'NOT_RUN',
      reason: 'upgrade',
    });
  }
  for (const response of [await post('count'), await fetch(`${gateway}/readyz`)]) {
    expect(await response.json()).toMatchObject({ status: 503, reason: 'upgrade' });
  }
  expect(await cliJson(cluster, 'submit', '"count"')).toBeGreaterThan(2);
});

test('apply ends although its change ends the credential that it signs with', async () => {
  const { file } = await cliJson(cluster, 'authority-key');
  await makeChange(cluster, { flags: [`--authority=${file}`] });
  expect((await cluster.cli('submit', '"who"')).stderr).toContain('ended with generation 3');
  await cliJson(cluster, 'client', 'add', 'heir');
  expect(await cliJson(cluster, 'submit', '"who"', '--credential=heir')).toMatchObject({
    issuer: '',
  });
});
