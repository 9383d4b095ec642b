import { existsSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { initMesh } from '@fastbft/mesh';
import { asReplicaId } from '@fastbft/wire';
import { validate } from 'dockerfile-utils';
import { parse, stringify } from 'yaml';
import { createMetrics } from '../../services/replica/src/observe/metrics';
import type { Sample } from '../../services/replica/src/observe/metrics';
import { IDS } from '../mesh/sites';
import { ROOT, run, scratchFolder } from '../support/cluster';
import { DEPLOY, check, expectCommandsExist, testWith } from './tools';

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
    evidenceFiles: [0],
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
  const env = { OWNER: '1000:1000', TOKEN: 'test' };
  await check('docker-compose', ['-f', 'compose.yml', 'config', '--quiet'], { cwd, env });

  type Service = { image: string; command: string[]; volumes: string[] };
  const services = Object.values<Service>(
    parse(read('compose/compose.yml'), { merge: true }).services,
  );
  await expectCommandsExist(
    services.flatMap(({ image, command }) => (image === 'fastbft' ? [command] : [])),
  );
  const missing = services
    .flatMap(({ volumes }) => volumes.map((volume) => volume.split(':')[0]!))
    .filter((path) => path.startsWith('.'))
    .filter((path) => !existsSync(join(path.startsWith('./cluster/') ? scratch : cwd, path)));
  // `fastbft client add gateway` writes this one.
  expect(missing).toEqual(['./cluster/clients/gateway.json']);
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
