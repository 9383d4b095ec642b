import { existsSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { initMesh } from '@fastbft/mesh';
import { asReplicaId } from '@fastbft/wire';
import { validate } from 'dockerfile-utils';
import { parse, stringify } from 'yaml';
import { VERSION as NATS_VERSION } from '../../packages/nats/src/find-server';
import { createMetrics } from '../../services/replica/src/observe/metrics';
import type { Sample } from '../../services/replica/src/observe/metrics';
import { IDS } from '../mesh/sites';
import { ROOT, run, scratchFolder } from '../support/cluster';
import { DEPLOY, check, expectCommandsExist, systemdRecipe, testWith } from './tools';

const scratch = scratchFolder();
const dir = join(scratch, 'cluster');
const read = (...path: string[]) => readFileSync(join(DEPLOY, ...path), 'utf8');
const alerts: { alert: string; expr: string }[] = parse(read('prometheus/alerts.yml')).groups[0]
  .rules;
const panels: { targets: { expr: string }[] }[] = JSON.parse(read('grafana/dashboard.json')).panels;
const queries = panels.flatMap(({ targets }) => targets.map(({ expr }) => expr));
let scraped: string;

beforeAll(async () => {
  const { cluster } = await initMesh({ dir, hosts: IDS.map((id) => `broker-${id}`).join(',') });
  const zeros = (others: object) =>
    new Proxy(others, { get: (own, name) => Reflect.get(own, name) ?? 0 });
  const sample = zeros({
    silent: [],
    dropped: {},
    standing: 'member',
    evidenceFiles: { 0: 0 },
    expiries: [{ of: 'broker', untilMs: 0 }],
    counters: zeros({}),
  });
  scraped = await (await createMetrics(cluster, asReplicaId(0))).render(sample as Sample);
});

afterAll(() => rmSync(scratch, { recursive: true, force: true }));

test('the Dockerfile is well formed, and its image does not run as root', () => {
  expect(validate(read('Dockerfile'))).toEqual([]);
  expect(
    read('Dockerfile')
      .split(/^FROM /m)
      .at(-1),
  ).toMatch(/^USER [1-9]\d*:\d+$/m);
  const sources = read('Dockerfile.dockerignore').match(/(?<=^!).+/gm)!;
  expect(sources.filter((source) => !existsSync(join(ROOT, source)))).toEqual([]);
});

test('Compose and the chart name the series of NATS that the tests run', () => {
  for (const file of ['compose/compose.yml', 'helm/fastbft/values.yaml']) {
    expect(read(file).match(/(?<=nats:)[\d.]+/g)).toEqual([NATS_VERSION.replace(/\.\d+$/, '')]);
  }
});

test('every replica that is started beside its broker waits for it', () => {
  const files = ['systemd/fastbft-replica@.service', 'helm/fastbft/templates/replicas.yaml'];
  for (const file of files) expect(read(file)).toContain('--wait-for-broker');
  const { services } = parse(read('compose/compose.yml'));
  for (const id of IDS) expect(services[`replica-${id}`].command).toContain('--wait-for-broker');
});

test('a replica that has retired, and so exits with 0, is not started again', () => {
  expect(read('systemd/fastbft-replica@.service')).toMatch(/^Restart=on-failure$/m);
  const { services } = parse(read('compose/compose.yml'), { merge: true });
  for (const id of IDS) expect(services[`replica-${id}`].restart).toBe('on-failure');
});

test("the systemd recipe masks the package's broker, and creates every unit's user", () => {
  const recipe = systemdRecipe();
  expect(recipe).toMatch(/^systemctl mask --now nats-server\n[^]*enable --now fastbft-broker/m);
  for (const name of readdirSync(join(DEPLOY, 'systemd'))) {
    const user = /^User=(.+)/m.exec(read('systemd', name))![1];
    expect(recipe.match(/(?<=useradd --system )\S+/g)).toContain(user);
  }
});

test('the alerts and the dashboard use only metrics that a replica has', () => {
  const used = [...alerts.map(({ expr }) => expr), ...queries]
    .join(' ')
    .match(/(fastbft|process)_\w+/g)!;
  expect(used.filter((name) => !scraped.includes(`\n${name}{`))).toEqual([]);
});

test('the manual explains every metric and alert', () => {
  const manual = read('../docs/operating/operations.md');
  const names = [
    ...scraped.match(/(?<=^# TYPE fastbft_)\w+/gm)!,
    ...alerts.map(({ alert }) => alert),
  ];
  expect(names.filter((name) => !manual.includes(`\`${name}\``))).toEqual([]);
});

testWith(
  'promtool',
  'Prometheus accepts the metrics and queries, and the alerts fire',
  async () => {
    const cwd = join(DEPLOY, 'prometheus');
    await check('promtool', ['check', 'config', 'prometheus.yml'], { cwd });
    await check('promtool', ['test', 'rules', 'alerts.test.yml'], { cwd });
    const own = scraped.split('\n').filter((line) => /^(# \w+ )?fastbft_/.test(line));
    await check('promtool', ['check', 'metrics'], { input: `${own.join('\n')}\n` });

    const rules = queries.map((query, at) => ({
      record: `panel${at}`,
      expr: query.replaceAll('$__rate_interval', '1m'),
    }));
    writeFileSync(join(scratch, 'panels.yml'), stringify({ groups: [{ name: 'panels', rules }] }));
    await check('promtool', ['check', 'rules', join(scratch, 'panels.yml')]);
  },
);

testWith('docker-compose', 'the Compose file is valid, and mounts what init writes', async () => {
  const cwd = join(DEPLOY, 'compose');
  type Service = { image: string; command: string[]; volumes: (string | Mount)[] };
  type Mount = { source: string; target: string };
  const servicesWith = async (MACHINE: string): Promise<Record<string, Service>> => {
    const env = { OWNER: '1000:1000', TOKEN: 'test', MACHINE };
    const text = await check('docker-compose', ['-f', 'compose.yml', 'config'], { cwd, env });
    return parse(text).services;
  };
  // Compose 1 prints a mount as text, and Compose 2 as an object.
  const mountsOf = ({ volumes }: Service): string[][] =>
    volumes.map((each) =>
      typeof each === 'string' ? each.split(':', 2) : [each.source, each.target],
    );

  expect(mountsOf((await servicesWith('bank.ts')).gateway!).sort()).toEqual([
    [join(cwd, 'cluster/clients/gateway.json'), '/cluster/clients/gateway.json'],
    [join(cwd, 'cluster/hosts/0/bank.ts'), '/cluster/bank.ts'],
    [join(cwd, 'cluster/hosts/0/cluster.json'), '/cluster/cluster.json'],
  ]);

  const services = Object.values(await servicesWith(''));
  await expectCommandsExist(
    services.flatMap(({ image, command }) => (image === 'fastbft' ? [command] : [])),
  );
  const missing = services
    .flatMap(mountsOf)
    .map(([source]) => source!.replace(join(cwd, 'cluster'), dir))
    .filter((path) => isAbsolute(path) && !existsSync(path));
  // `fastbft client add gateway` writes this one.
  expect(missing).toEqual([join(dir, 'clients/gateway.json')]);
});

testWith('systemd-analyze', 'systemd accepts the units', async () => {
  const commands: string[][] = [];
  const units = readdirSync(join(DEPLOY, 'systemd')).map((name) => {
    const unit = read('systemd', name);
    expect(unit).toMatch(/^User=fastbft/m);
    const command = /^ExecStart=\S+\/fastbft (.+)/m.exec(unit)?.[1];
    if (command) commands.push(command.split(' '));
    // It insists that the programs are installed.
    writeFileSync(join(scratch, name), unit.replace(/^(Exec\w+)=\S+/gm, `$1=${process.execPath}`));
    return join(scratch, name.replace('@', '@0'));
  });
  const { code, stdout, stderr } = await run('systemd-analyze', ['verify', '--man=no', ...units]);
  const complaints = `${stdout}${stderr}`.split('\n').filter((line) => line.includes('fastbft'));
  expect({ code, complaints }).toEqual({ code: 0, complaints: [] });
  await expectCommandsExist(commands);
});
