import assert from 'node:assert/strict';
import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { spawnChild } from '@fastbft/nats';
import { IDS, fastbft } from '../../mesh/sites';
import { ROOT, run, until } from '../../support/processes';
import { DEPLOY, check } from '../tools';
import { TOKEN, WAIT_MS, ask, expectResult, post } from './http';
import { podman } from './podman';
import { natsStandIn, nodeStandIn, prometheusStandIn } from './stand-ins';

const OWNER = '1234:1234';
const SOCKET = '/run/podman.sock';

const BROKERS = IDS.map((id) => `broker-${id}`);
const REPLICAS = IDS.map((id) => `replica-${id}`);
const containerOf = (service: string): string => `compose_${service}_1`;

const inspect = async (service: string) =>
  JSON.parse(await podman('inspect', containerOf(service)))[0];

/** Podman leaves the schedule of health checks to systemd, so they are run from here. */
const isHealthy = async (service: string): Promise<boolean> =>
  (await run('podman', ['healthcheck', 'run', containerOf(service)])).code === 0;

async function prometheus(path: string) {
  const answer = await ask(9090, `/api/v1/${path}`);
  return answer?.ok ? (await answer.json()).data : undefined;
}

export async function buildImage(dir: string): Promise<void> {
  console.log(`Building the image, on a stand-in with Node ${process.version}.`);
  const cache = join((await check('npm', ['config', 'get', 'cache'])).trim(), '_cacache');
  await podman(
    'build',
    `--file=${join(DEPLOY, 'Dockerfile')}`,
    // Docker finds this by its name.
    `--ignorefile=${join(DEPLOY, 'Dockerfile.dockerignore')}`,
    `--build-arg=NODE_IMAGE=${await nodeStandIn(dir)}`,
    `--volume=${cache}:/root/.npm/_cacache:O`,
    '--network=none',
    // Where it is cleared away, even if the build is interrupted.
    '--cgroup-parent=/libpod_parent/build',
    '--pull=never',
    '--layers=false',
    '--tag=fastbft',
    ROOT,
  );
  assert.match(await podman('run', '--rm', '--network=none', 'fastbft'), /^Usage: fastbft/);
}

type Compose = (...args: string[]) => Promise<string>;

async function exercise(compose: Compose): Promise<void> {
  const allHealthy = async () => {
    for (const replica of REPLICAS) await until(() => isHealthy(replica), WAIT_MS);
  };
  const restock = { op: 'restock', item: 'nail', quantity: 5 };

  console.log('Starting a replica before any broker: it must wait, and be unhealthy.');
  await compose('up', '--detach', '--no-deps', 'replica-0');
  await until(async () => /waiting for a broker/.test(await compose('logs', 'replica-0')), WAIT_MS);
  assert.equal(await isHealthy('replica-0'), false);

  console.log('Starting all but Grafana.');
  await compose('up', '--detach', ...BROKERS, ...REPLICAS, 'gateway', 'prometheus');
  await allHealthy();
  assert.equal((await inspect('replica-0')).RestartCount, 0);

  console.log("Calling the gateway, which has the machine's file and no site's key.");
  await expectResult(restock, 5);
  assert.equal((await post(restock, 'wrong'))?.status, 401);
  const list = "fs.readdirSync('/cluster', { recursive: true }).sort().join(' ')";
  const files = await podman('exec', containerOf('gateway'), 'node', '-p', list);
  assert.equal(files.trim(), 'clients clients/gateway.json cluster.json stock.ts');

  console.log('Asking Prometheus for six ready replicas, and for its alert rules.');
  const ready = async () => (await prometheus('query?query=sum(fastbft_ready)'))?.result[0];
  await until(async () => (await ready())?.value[1] === '6', WAIT_MS);
  assert.match(JSON.stringify(await prometheus('rules')), /FastbftNoQuorum/);

  console.log('Stopping a site: it must exit cleanly, and the rest go on.');
  await compose('stop', 'replica-3', 'broker-3');
  assert.equal((await inspect('replica-3')).State.ExitCode, 0);
  await expectResult(restock, 10);

  console.log('Removing every container and starting again: the state must be there.');
  await compose('down');
  await compose('up', '--detach', ...BROKERS, ...REPLICAS, 'gateway');
  await allHealthy();
  await expectResult({ op: 'available', item: 'nail' }, 10);
}

/** Follows the manual's recipe in a copy of `deploy/`, with a machine of the user's own. */
export async function runCompose(dir: string): Promise<void> {
  const cwd = join(dir, 'deploy/compose');
  const cluster = join(cwd, 'cluster');
  const filter = (path: string) => path !== join(DEPLOY, 'compose/cluster');
  cpSync(DEPLOY, join(dir, 'deploy'), { recursive: true, filter });
  const machine = join(ROOT, 'examples/stock.ts');
  await fastbft('init', '--dir', cluster, '--machine', machine, '--hosts', BROKERS.join(','));
  await fastbft('client', 'add', 'gateway', '--dir', cluster);
  await check('chown', ['-R', OWNER, cluster]);
  const env = {
    OWNER,
    TOKEN,
    MACHINE: 'stock.ts',
    NATS_IMAGE: await natsStandIn(dir),
    PROMETHEUS_IMAGE: await prometheusStandIn(dir),
    DOCKER_HOST: `unix://${SOCKET}`,
    COMPOSE_HTTP_TIMEOUT: '240',
  };
  const compose: Compose = (...args) =>
    check('docker-compose', ['-f', 'compose.yml', ...args], { cwd, env });

  const service = spawnChild('podman', ['system', 'service', '--time=0', env.DOCKER_HOST]);
  try {
    await until(() => existsSync(SOCKET));
    await exercise(compose);
  } catch (error) {
    console.log(await compose('logs', '--no-color', '--tail=8').catch(() => service.lines));
    throw error;
  } finally {
    await podman('rm', '--all', '--force', '--time=0');
    await service.stop();
  }
}
