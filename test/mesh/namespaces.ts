// `npm run netns`: the mesh across network namespaces, with faults and partitions. It needs root
// and iproute2. Every link lies inside namespaces that it creates and removes: the sites each have
// one, and the bridges and clients are in one more, with no route to this machine's own network.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { findNatsServer, spawnChild } from '@fastbft/nats';
import { messageOf } from '@fastbft/wire';
import { scratchFolder, until } from '../support/cluster';
import { Users, killThenFreeze } from './faults';
import { IDS, Sites, fastbft } from './sites';

const MAX_DURATION_MS = 9 * 60_000;
const WATCH_SPLIT_MS = 3000;

const addressOf = (id: number): string => `10.77.0.${10 + id}`;
const ip = (command: string): void => void execFileSync('ip', command.split(' '));

/** Sites on the bridge `far` reach each other, and neither the rest nor the clients. */
function plug(prefix: string, bridge: 'near' | 'far', ids: readonly number[]): void {
  for (const id of ids) ip(`-n ${prefix}-hub link set site${id} master ${bridge} up`);
}

function createNetwork(prefix: string, created: string[]): void {
  for (const name of ['hub', ...IDS].map((suffix) => `${prefix}-${suffix}`)) {
    ip(`netns add ${name}`);
    created.push(name);
    ip(`-n ${name} link set lo up`);
  }
  const hub = `-n ${prefix}-hub`;
  for (const bridge of ['near', 'far']) ip(`${hub} link add ${bridge} up type bridge`);
  ip(`${hub} link set near address 02:00:00:00:77:01`);
  ip(`${hub} address add 10.77.0.1/24 dev near`);
  for (const id of IDS) {
    ip(`${hub} link add site${id} type veth peer name eth0 netns ${prefix}-${id}`);
    ip(`-n ${prefix}-${id} address add ${addressOf(id)}/24 dev eth0`);
    ip(`-n ${prefix}-${id} link set eth0 up`);
  }
  plug(prefix, 'near', IDS);
}

async function partitions(prefix: string, sites: Sites, users: Users): Promise<void> {
  const allReady = () =>
    until(async () => (await Promise.all(IDS.map((id) => sites.isReady(id)))).every(Boolean));
  await until(async () => {
    const home = await Promise.all(IDS.map((id) => sites.metric(id, 'fastbft_on_first_broker')));
    return home.every(Boolean);
  });
  const alone = users.brokerOf(0);
  console.log(`Cutting off site ${alone}, whose broker a client is using.`);
  plug(prefix, 'far', [alone]);
  await users.progress(50);
  assert.notEqual(users.brokerOf(0), alone);
  plug(prefix, 'near', [alone]);
  await allReady();

  console.log('Splitting the sites three and three: nothing may commit.');
  plug(prefix, 'far', [3, 4, 5]);
  await until(async () => !(await sites.isReady(0)));
  const put = users.clients[0]!.submit(
    { op: 'put', key: 'split', value: 1 },
    { timeoutMs: 120_000 },
  );
  assert.equal(await Promise.race([put, sleep(WATCH_SPLIT_MS, 'waiting')]), 'waiting');
  console.log('Healing the split.');
  plug(prefix, 'near', IDS);
  await put;
  await allReady();
  await users.progress(50);
}

/** Runs inside the hub's namespace. */
async function exercise(prefix: string, dir: string): Promise<void> {
  const sites = new Sites({
    bundle: (id) => join(dir, 'hosts', `${id}`),
    launcher: (id) => ['ip', 'netns', 'exec', `${prefix}-${id}`],
    host: addressOf,
  });
  const users = new Users();
  try {
    await fastbft('init', '--dir', dir, '--hosts', IDS.map(addressOf).join(','));
    await sites.start();
    await users.connect(dir);
    const load = users.startLoad('');
    console.log("Killing one client's site, then freezing the other's broker.");
    await killThenFreeze(sites, users);
    await partitions(prefix, sites, users);
    console.log(`Linearizable, with nothing lost: ${JSON.stringify(await load.verify())}`);
  } finally {
    await users.close();
    await sites.stop();
  }
}

async function main(): Promise<void> {
  if (process.argv[2] === '--inside') return exercise(process.argv[3]!, process.argv[4]!);
  if (process.getuid?.() !== 0) throw new Error('network namespaces need root on Linux');
  // There is no registry to fetch it from inside.
  const env = { ...process.env, NATS_SERVER_BIN: await findNatsServer() };
  const prefix = `fastbft-${process.pid}`;
  const dir = scratchFolder();
  const created: string[] = [];
  try {
    createNetwork(prefix, created);
    const self = [process.execPath, ...process.execArgv, __filename, '--inside', prefix, dir];
    const inside = ['netns', 'exec', `${prefix}-hub`, ...self];
    const child = spawnChild('ip', inside, { env, onLine: console.log });
    const stop = (): void => void child.stop('SIGKILL');
    process.on('SIGINT', stop).on('SIGTERM', stop);
    setTimeout(stop, MAX_DURATION_MS).unref();
    process.exitCode = (await child.exited).code ?? 1;
  } finally {
    for (const name of created) ip(`netns delete ${name}`);
    rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
  }
}

main().catch((error: unknown) => {
  console.error(`netns: ${messageOf(error)}`);
  process.exit(1);
});
