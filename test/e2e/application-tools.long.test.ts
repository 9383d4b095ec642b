import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readCluster } from '@fastbft/files';
import { spawnChild } from '@fastbft/nats';
import type { Child } from '@fastbft/nats';
import { cliJson, makeChange } from '../support/changes';
import { CLI, scratchFolder, startCluster, until } from '../support/cluster';
import type { TestCluster } from '../support/cluster';

const SHOP = `import { Rejection, defineMachine, z } from 'fastbft';
export default defineMachine({
  name: 'shop', version: 1, listable: ['orders/', 'offers/'],
  operation: z.strictObject({ price: z.int() }),
  keys(_, { client }) {
    if (client === '') throw new Error('nobody orders');
    return { owns: ['orders/' + client + '/'], lists: ['offers/'], adds: ['fees'], time: true };
  },
  apply({ price }, state, { client, id, now }) {
    if (price < 10) throw new Rejection('too-low', { least: 2n ** 70n, hint: '\\x9b' });
    state.put('orders/' + client + '/' + id, price);
    state.add('fees', 1);
    return now;
  },
});`;
const [LOW, FAIR] = ['{"price":1}', '{"price":10}'];
const rejection = {
  code: 'too-low',
  details: { least: { $bigint: `${2n ** 70n}` }, hint: '\x9b' },
};
const DETAILS = `{"hint":"\\u009b","least":{"$bigint":"${2n ** 70n}"}}`;

const scratch = scratchFolder();
const children: Child[] = [];
let cluster: TestCluster;

function save(name: string, text: string): string {
  writeFileSync(join(scratch, name), text);
  return join(scratch, name);
}

function start(...args: string[]): Child {
  const where = [`--dir=${cluster.dir}`, `--nats-url=${cluster.natsUrl}`];
  children.push(spawnChild(process.execPath, [CLI, ...args, ...where]));
  return children.at(-1)!;
}

beforeAll(async () => {
  cluster = await startCluster({ machine: save('shop.ts', SHOP), clockToleranceMs: 20_000 });
});
afterAll(async () => {
  await Promise.all(children.map((child) => child.stop('SIGKILL')));
  await cluster?.stop();
  rmSync(scratch, { recursive: true });
});

test("a rejection's code and details reach submit, inspect and watch", async () => {
  const watch = start('watch', '--type=Reply', '--operations');
  await watch.waitForLine(/^Watching/);
  const text = `rejected: "too-low" ${DETAILS}`;
  expect(await cluster.cli('submit', LOW)).toMatchObject({ code: 1, stderr: `fastbft: ${text}\n` });
  await watch.waitForLine(/1 failed; rejected \{"code":"too-low","details":\{"hint":"\\u009b"/);

  const { error } = JSON.parse((await cluster.cli('submit', LOW, '--json')).stdout);
  expect(error).toMatchObject({ code: 'FAILED', reason: 'failed', rejection });
  expect((await cluster.cli('inspect', error.id)).stdout).toContain(`Operation 1  ${text}`);

  const bulk = await cluster.cli('submit', save('orders.jsonl', `${FAIR}\n${LOW}\n`));
  expect(bulk.stdout.trim().split('\n').map(JSON.parse)).toMatchObject([
    { result: expect.any(Number) },
    { error: { rejection } },
  ]);
  expect(bulk.stderr).toContain(`line 2: ${text}`);
});

test("and the gateway's callers", async () => {
  const [, url] = await start('gateway', '--port=0').waitForLine(/listening on (\S+)/);
  const headers = { 'content-type': 'application/json' };
  const response = await fetch(`${url}/v1/submit`, { method: 'POST', headers, body: LOW });
  expect(await response.json()).toMatchObject({ status: 422, code: 'FAILED', rejection });
});

test("verify and watch give a command's time, and watch its prefixes", async () => {
  const watch = start('watch', '--type=Request');
  await watch.waitForLine(/^Watching/);
  const receipt = join(scratch, 'receipt.json');
  const time = new Date(await cliJson(cluster, 'submit', FAIR, '--receipt', receipt)).toJSON();
  expect((await cluster.cli('verify', receipt)).stdout).toContain(`time       ${time}`);
  const touches = 'adds to "fees"; owns "orders/admin/"; lists "offers/"; writes under "orders/"';
  await watch.waitForLine(new RegExp(`${touches}; time ${time}`));
});

test('a replica whose clock is wrong says so in its log, its metrics and status', async () => {
  await cluster.kill(5);
  const skew = save('skew.cjs', 'const { now } = Date; Date.now = () => now() + 60_000;');
  const args = [
    '--id=5',
    '--metrics-port=0',
    `--dir=${cluster.dir}`,
    `--nats-url=${cluster.natsUrl}`,
  ];
  const replica = spawnChild(process.execPath, ['--require', skew, CLI, 'replica', ...args]);
  children.push(replica);
  const [, url] = await replica.waitForLine(/"metricsUrl":"([^"]+)"/);
  await replica.waitForLine(/its clock is [\d.]+ s ahead of the others/, 120_000);
  await until(async () =>
    /Replica 5 says: its clock is/.test((await cluster.cli('status')).stdout),
  );
  const metrics = await (await fetch(new URL('/metrics', url))).text();
  expect(Number(/^fastbft_clock_offset_seconds\S* (.*)/m.exec(metrics)![1])).toBeGreaterThan(5);
  expect(metrics).toMatch(/^fastbft_clock_tolerance_seconds\S* 20$/m);
  expect(await cliJson(cluster, 'submit', FAIR)).toEqual(expect.any(Number));
});

test('a change sets the tolerance, and cluster.json keeps it', async () => {
  await makeChange(cluster, { flags: ['--clock-tolerance-ms=300000'] });
  await until(() => readCluster(cluster.dir).cluster.clockToleranceMs === 300_000);
  await until(async () => (await cluster.status()).every((each) => each.clockTrouble === null));
});
