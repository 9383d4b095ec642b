import { execFileSync } from 'node:child_process';
import { cpSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { takeBackup } from '@fastbft/backup';
import { readChange, replicaDataPath } from '@fastbft/files';
import { spawnChild, startNatsServer } from '@fastbft/nats';
import type { Child } from '@fastbft/nats';
import { cliJson, makeChange, proposeChange } from '../support/changes';
import { CLI, runCli, scratchFolder, startCluster, until } from '../support/cluster';
import type { TestCluster } from '../support/cluster';

const MEMBERS = [0, 1, 3, 4, 5, 6];
const files = scratchFolder();
const file = (name: string) => join(files, name);
const children: Child[] = [];
let cluster: TestCluster;

/** A later version of the key-value machine. */
function machineFile(version: number, more = '') {
  const path = file(`kv-${version}.ts`);
  writeFileSync(
    path,
    `import { defineMachine, kv, z } from 'fastbft';
    export default defineMachine({ ...kv, version: ${version}, ${more} });`,
  );
  return path;
}

/** A folder with the first cluster.json, which whatever uses it brings up to date. */
function oldFolder(name: string) {
  cpSync(file('first'), file(name), { recursive: true });
  return ['--dir', file(name), '--nats-url', cluster.natsUrl];
}

async function jsonOf(...args: string[]) {
  const { code, stdout, stderr } = await runCli([...args, '--json']);
  expect({ code, stderr }).toMatchObject({ code: 0 });
  return JSON.parse(stdout);
}

async function serve(ready: RegExp, ...args: string[]) {
  const child = spawnChild(process.execPath, [CLI, ...args]);
  children.push(child);
  await child.waitForLine(ready);
  return child;
}

async function ask(id: number, path: string) {
  const { metricsUrl } = JSON.parse(
    cluster.replica(id).lines.find((line) => line.includes('metricsUrl'))!,
  );
  const response = await fetch(metricsUrl + path);
  return `${response.status} ${await response.text()}`;
}

beforeAll(async () => {
  cluster = await startCluster({ replicaArguments: () => ['--metrics-port=0'] });
  for (const name of ['cluster.json', 'clients']) {
    cpSync(join(cluster.dir, name), join(file('first'), name), { recursive: true });
  }
  const client = await cluster.connect();
  const keys = Array.from({ length: 2000 }, (_, n) => `key ${n}`);
  await Promise.all(keys.map((key) => client.submit({ op: 'put', key, value: key.repeat(60) })));
  await cliJson(cluster, 'backup', file('early.backup'));
});

afterAll(async () => {
  await Promise.all(children.map((child) => child.stop()));
  await cluster?.stop();
  rmSync(files, { recursive: true });
});

describe('when a replica is replaced', () => {
  let watch: Child;
  let overview;
  beforeAll(async () => {
    watch = await serve(/Watching/, 'watch', '--type=event,Handover,Reply', ...oldFolder('watch'));
    const monitor = await serve(/is at/, 'monitor', '--port=0', ...oldFolder('monitor'));
    const [url] = /http:\S+/.exec(monitor.lines.join('\n'))!;
    overview = async () => (await fetch(new URL('/api/overview', url))).json();
    await proposeChange(cluster, { add: [6], remove: [2] });
    rmSync(replicaDataPath(cluster.dir, 6), { recursive: true });
    await cliJson(cluster, 'format', '--id=6', '--never-voted');
    await cluster.startReplica(6);
    await cliJson(cluster, 'change', 'approve');
  });

  test('the learner is not ready, and says why', async () => {
    expect(await ask(6, '/readyz')).toMatch(/^503 it is a learner/);
    expect(await ask(6, '/metrics')).toMatch(/^fastbft_standing{standing="learner".* 1$/m);
  });

  test('a backup that is under way ends in the new generation', async () => {
    const { dir, natsUrl } = cluster;
    let applied;
    await takeBackup(file('during.backup'), {
      dir,
      natsUrl,
      timeoutMs: 400_000,
      onProgress(progress) {
        if (progress.stage !== 'fetching' || progress.fetchedBytes === 0) return;
        // This holds up the whole process, and the backup with it.
        const args = [
          CLI,
          'change',
          'apply',
          '--dir',
          dir,
          '--nats-url',
          natsUrl,
          '--timeout-ms=180000',
        ];
        applied ??= execFileSync(process.execPath, args, { stdio: 'pipe' });
      },
    });
    expect(await cliJson(cluster, 'backup', '--check', file('during.backup'))).toMatchObject({
      generation: 1,
    });
  });

  test('the metrics and /readyz follow', async () => {
    expect(await ask(2, '/readyz')).toMatch(/^503 it has left/);
    await until(async () => (await ask(6, '/readyz')).startsWith('200'));
    const metrics = await ask(0, '/metrics');
    expect(metrics).toMatch(/^fastbft_generation{.* 1$/m);
    expect([...metrics.matchAll(/accused="(\d+)"/g)].map(([, id]) => +id)).toEqual(MEMBERS);
    expect((await cluster.cli('format', '--id=2', '--never-voted')).stderr).toMatch(/no member/);
  });

  test('watch and the monitor follow', async () => {
    await cliJson(cluster, 'kv', 'put', 'colour', 'red');
    for (const line of [
      /Handover +generation 1 starts/,
      /event generation +r2 .*leaver/,
      /Reply +r6/,
    ]) {
      await until(() => watch.lines.some((each) => line.test(each)));
    }
    await until(async () =>
      (await overview()).replicas.every(({ health }) => health === 'healthy'),
    );
    expect(await overview()).toMatchObject({
      cluster: { generation: 1 },
      replicas: MEMBERS.map((id) => ({ id })),
      notices: expect.arrayContaining([expect.objectContaining({ kind: 'generation' })]),
    });
  });

  test('status, inspect and bench find the members from the first cluster.json', async () => {
    await cluster.kill(2);
    expect(await jsonOf('status', ...oldFolder('status'))).toMatchObject({
      generation: 1,
      replicas: MEMBERS.map((id) => ({ id, up: true })),
    });
    await cliJson(cluster, 'kv', 'put', 'colour', 'blue', '--receipt', file('receipt.json'));
    const { id } = await cliJson(cluster, 'verify', file('receipt.json'));
    const { accounts } = await jsonOf('inspect', id, ...oldFolder('inspect'));
    expect(accounts.map(({ replica }) => replica)).toEqual(MEMBERS);
    const load = ['--no-preload', '--rate=20', '--seconds=1', '--warmup-seconds=0', '--keys=5'];
    const result = await jsonOf('bench', '--existing', ...load, ...oldFolder('bench'));
    expect(result).toMatchObject({ replicas: 6, errors: 0 });
  });

  test('the joiner is restored from a backup that is older than it, and rejoins', async () => {
    await cluster.kill(6);
    await cliJson(cluster, 'restore', file('early.backup'), '--id=6');
    await cluster.startReplica(6);
    await until(() => cluster.replica(6).lines.some((line) => line.includes('abstains until')));
    await until(async () => (await cluster.status()).every(({ up, muted }) => up && !muted));
    await cluster.agreedCheckpoint();
    const transfers = cluster.replica(6).lines.filter((line) => line.includes('"fetchedBytes"'));
    expect(transfers.length).toBeGreaterThan(0);
    for (const line of transfers) expect(JSON.parse(line).fetchedBytes).toBeLessThan(200_000);
  });
});

describe('approving a new machine', () => {
  beforeAll(async () => {
    const client = await cluster.connect();
    await client.submit({ op: 'put', key: 'count', value: 7 });
    await client.submit({ op: 'put', key: 'odd\u001b', value: Array(300).fill(true) });
    const migrate = "migrate: (key, value) => (typeof value === 'number' ? `${value}` : value)";
    const machine = machineFile(
      2,
      `accepts: [1], value: z.union([z.string(), z.instanceof(Uint8Array)]), ${migrate}`,
    );
    await proposeChange(cluster, { flags: [`--machine=${machine}`] });
  });

  test('names the values that would not fit, and signs nothing unless told to', async () => {
    const { code, stderr } = await cluster.cli('change', 'approve');
    expect(code).toBe(2);
    expect(stderr).toContain('- "odd\\u001b": it does not fit the value schema');
    expect(stderr).not.toContain('"count"');
    expect(readChange(cluster.dir).approvals).toEqual([]);
    expect(await cliJson(cluster, 'change', 'approve', '--id=0', '--accept-misfits')).toMatchObject(
      {
        approvedBy: [0],
        values: { tried: true, misfits: [{ key: 'odd\u001b' }], hasMore: false },
      },
    );
    expect(readdirSync(cluster.dir).filter((name) => name.startsWith('trial'))).toEqual([]);
  });

  test("says so and goes on where it has no admin's credential, or no cluster", async () => {
    const dir = file('site-1');
    for (const name of ['cluster.json', 'change.json', 'replica-1/key.json']) {
      cpSync(join(cluster.dir, name), join(dir, name));
    }
    const broker = await startNatsServer();
    const approve = () =>
      runCli([
        'change',
        'approve',
        '--dir',
        dir,
        '--machine',
        file('kv-2.ts'),
        '--nats-url',
        broker.url,
      ]);
    const untried = (reason: string) => ({
      code: 0,
      stdout: expect.stringContaining('Approved with the key of replica 1'),
      stderr: expect.stringMatching(`The stored values were not tried: .*${reason}`),
    });
    try {
      expect(await approve()).toEqual(untried('admin'));
      cpSync(join(cluster.dir, 'clients'), join(dir, 'clients'), { recursive: true });
      expect(await approve()).toEqual(untried('no replica answers'));
    } finally {
      await broker.stop();
    }
  });

  test('passes once they are mended', async () => {
    await (await cluster.connect()).submit({ op: 'delete', key: 'odd\u001b' });
    const { values } = await cliJson(cluster, 'change', 'approve');
    expect(values).toMatchObject({ tried: true, misfits: [] });
    expect(await cliJson(cluster, 'change', 'apply')).toMatchObject({ generation: 2 });
  });
});

test('a later generation is upgraded, then restored as a new cluster, and can change again', async () => {
  const colour = () => cliJson(cluster, 'submit', '{"op":"get","key":"colour"}');
  const stopAll = () => Promise.all(MEMBERS.map((id) => cluster.kill(id, 'SIGTERM')));
  const startAll = () => Promise.all(MEMBERS.map((id) => cluster.startReplica(id)));
  await cliJson(cluster, 'backup', file('last.backup'));
  await stopAll();
  const third = machineFile(3);
  const stale = await cluster.cli('upgrade', file('during.backup'), '--machine', third);
  expect(stale.stderr).toMatch(/from before generation 2 began/);
  await cliJson(cluster, 'upgrade', file('last.backup'), '--machine', third);
  await startAll();
  expect(await colour()).toBe('blue');

  await cliJson(cluster, 'backup', file('upgraded.backup'));
  await stopAll();
  const { seeded } = await cliJson(cluster, 'restore', file('upgraded.backup'), '--new-cluster');
  expect(seeded).toEqual(MEMBERS);
  await startAll();
  expect(await cliJson(cluster, 'status')).toMatchObject({
    generation: 0,
    replicas: MEMBERS.map((id) => ({ id, up: true, muted: false })),
  });
  expect(await makeChange(cluster, { flags: ['--epoch-commands=2048'] })).toMatchObject({
    generation: 1,
    replicas: MEMBERS,
  });
  expect(await colour()).toBe('blue');
});
