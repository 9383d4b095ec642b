import { spawnChild } from '@fastbft/nats';
import { cliJson, proposeChange } from '../support/changes';
import { CLI, until } from '../support/processes';
import { Workload } from '../support/workload';
import { NO_HISTORY, buildRelease, hasHistory } from './release';
import { ReleasedCluster } from './released-cluster';

const isSkipped = !hasHistory() && !process.env.REQUIRE_HISTORY;
if (isSkipped) console.warn(`skipped: ${NO_HISTORY}`);

/** Messages that only a peer which speaks another format would send. */
const MISUNDERSTOOD = ['malformed', 'newer-version', 'wrong-cluster', 'wrong-subject', 'forged'];
const PATIENT = { timeoutMs: 120_000, restMs: 10 };

(isSkipped ? describe.skip : describe)('a cluster of the release', () => {
  let release;
  let cluster: ReleasedCluster;
  const errors: string[] = [];
  const loads: Workload[] = [];
  const workers = [];
  let racers;

  beforeAll(async () => {
    release = await buildRelease();
    cluster = await ReleasedCluster.create(release, (id, line) => {
      if (/"level":"(error|fatal)"/.test(line)) errors.push(`replica ${id}: ${line}`);
    });
    racers = await Promise.all([1, 2, 3, 4].map(() => cluster.connect()));
  });
  afterAll(async () => {
    await Promise.all(workers.map((worker) => worker.stop()));
    await cluster?.stop();
    await Promise.all(loads.map((load) => load.stop()));
  });

  /** The workload's clients can fall into step and never meet, so these write one key at once. */
  const race = () =>
    Promise.all(racers.map((racer, value) => racer.submit({ op: 'put', key: 'race', value })));

  /** Every replica, old or new, commits by both paths and then signs the same checkpoint. */
  async function expectAllToTakePart(load: Workload) {
    const before = await until(async () => {
      const replicas = await cluster.status();
      return replicas.every(({ up }) => up) && replicas;
    });
    await load.progress(40);
    await until(async () => {
      await race();
      return (await cluster.status()).every(
        ({ id, fastCommits, recoveredCommits }) =>
          fastCommits > before[id].fastCommits && recoveredCommits > before[id].recoveredCommits,
      );
    });
    await cluster.agreedCheckpoint();
    for (const replica of await cluster.status()) {
      expect(replica).toMatchObject({ up: true, muted: false, divergences: 0, crashes: 0 });
      expect(MISUNDERSTOOD.filter((reason) => replica.dropped[reason] > 0)).toEqual([]);
    }
    expect(errors).toEqual([]);
  }

  test('has its replicas replaced one at a time, and no client notices', async () => {
    const old = await Promise.all([1, 2, 3].map(() => cluster.releasedClient()));
    const load = new Workload([...old, await cluster.connect()], PATIENT);
    loads.push(load);
    const once = [{ op: 'append', key: 'once', value: 'x' }, { idempotencyKey: 'once' }] as const;
    await old[0].submit(...once);
    await expectAllToTakePart(load);
    expect((await cliJson(cluster, 'status')).reads).toBeNull();

    for (const id of cluster.ids) {
      await cluster.replace(id, id % 2 === 0 ? 'SIGTERM' : 'SIGKILL', CLI);
      await expectAllToTakePart(load);
    }

    expect(await load.verify()).toMatchObject({ notRun: 0, unknown: 0 });
    await old[1].submit(...once);
    const { result, receipt } = await old[1].submit({ op: 'get', key: 'once' }, { receipt: true });
    expect(result).toBe('x');
    expect(release.library.verifyReceipt(receipt, cluster).outcome.value).toBe('x');
    const { replicas } = JSON.parse(await cluster.releasedCli('status', '--json'));
    expect(replicas.map(({ up }) => up)).toEqual(cluster.ids.map(() => true));
  });

  test("has a worker that serves today's replica", async () => {
    const where = ['--id=0', `--dir=${cluster.dir}`, `--nats-url=${cluster.natsUrl}`];
    workers.push(spawnChild(process.execPath, [release.cli, 'machine', ...where]));
    await workers[0].waitForLine(/"msg":"ready"/);
    await cluster.replace(0, 'SIGTERM', CLI, '--workers');

    const clients = [await cluster.releasedClient(), await cluster.connect()];
    const load = new Workload(clients, { ...PATIENT, prefix: 'worker/' });
    loads.push(load);
    await expectAllToTakePart(load);
    expect(await load.verify()).toMatchObject({ notRun: 0, unknown: 0 });
  });

  test('then moves to format 2 under load', async () => {
    await cluster.replace(0, 'SIGTERM', CLI);
    const load = new Workload([await cluster.connect(), await cluster.connect()], {
      ...PATIENT,
      prefix: 'format/',
    });
    loads.push(load);
    await expectAllToTakePart(load);

    expect((await cluster.cli('kv', 'list')).stderr).toMatch(/need format 2/);
    const { changes } = await proposeChange(cluster, { flags: ['--format=2'] });
    expect(changes).toContainEqual(expect.stringMatching(/^changes machine.listable from none/));
    await cliJson(cluster, 'change', 'approve');
    expect(await cliJson(cluster, 'change', 'apply')).toMatchObject({ generation: 1, format: 2 });
    await cluster.restart(2);
    await expectAllToTakePart(load);
    expect(await load.verify()).toMatchObject({ notRun: 0, unknown: 0 });
    expect(
      await cluster.connect().then((client) => client.submit({ op: 'get', key: 'once' })),
    ).toBe('x');
    expect(await cliJson(cluster, 'kv', 'list', '--after=onc', '--limit=1')).toEqual([
      ['once', 'x'],
    ]);
  });
});
