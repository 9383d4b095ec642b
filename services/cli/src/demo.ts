import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect, createCredential, readAuthority } from '@fastbft/client';
import type { Client } from '@fastbft/client';
import { kv } from '@fastbft/machine';
import { redactUrl } from '@fastbft/nats';
import type { ShapeOptions } from './cluster-shape';
import { initCluster } from './init';
import { LocalCluster } from './local-cluster';
import type { JsonOptions } from './options';
import { printLine, printNote } from './output';
import { untilStopped } from './signals';
import { agreedCheckpoint, askStatus } from './survey';

export interface DemoOptions extends JsonOptions, ShapeOptions {
  readonly natsUrl?: string;
  readonly actorsOverNats?: boolean;
}

type KvClient = Client<typeof kv>;

interface Stage {
  readonly cluster: LocalCluster;
  readonly clients: readonly [KvClient, ...KvClient[]];
  readonly say: (line: string) => void;
}

interface Commits {
  readonly fast: number;
  readonly recovered: number;
}

const WRITERS = ['ann', 'bob', 'cai', 'dee'];
const VALUE = 'x'.repeat(100);
const IN_FLIGHT = 256;
const ACT_MS = 2000;
const LONGEST_CONTEST_MS = 10_000;

const figure = (value: number, digits = 0): string =>
  value.toLocaleString('en-US', { maximumFractionDigits: digits });
const describeCommits = ({ fast, recovered }: Commits): string =>
  `${figure(fast)} commands committed on the fast path, ${figure(recovered)} through recovery`;

/** Runs loops of `step` side by side for a time. Returns how long each step took, and all of them. */
async function drive(
  loops: number,
  durationMs: number,
  step: (index: number, loop: number) => Promise<unknown>,
): Promise<{ count: number; medianMs: number; perSecond: number }> {
  const startMs = performance.now();
  const latenciesMs: number[] = [];
  let next = 0;
  async function run(_: unknown, loop: number): Promise<void> {
    for (let atMs = startMs; atMs < startMs + durationMs; atMs = performance.now()) {
      await step(next++, loop);
      latenciesMs.push(performance.now() - atMs);
    }
  }
  await Promise.all(Array.from({ length: loops }, run));
  const perSecond = (1000 * next) / (performance.now() - startMs);
  return { count: next, medianMs: latenciesMs.sort((a, b) => a - b)[next >> 1]!, perSecond };
}

/** Returns a way to learn what replica 0 has committed since this call. */
async function countCommits({ cluster, clients }: Stage): Promise<() => Promise<Commits>> {
  async function total(): Promise<Commits> {
    const choice = { ids: [0], timeoutMs: 30_000 };
    const [report] = await askStatus(clients[0], cluster.folder.cluster, choice);
    if (!report?.up) throw new Error('replica 0 does not answer');
    return { fast: report.fastCommits, recovered: report.recoveredCommits };
  }
  const before = await total();
  return async () => {
    const now = await total();
    return { fast: now.fast - before.fast, recovered: now.recovered - before.recovered };
  };
}

async function writeWithoutConflicts(stage: Stage): Promise<object> {
  const { clients, say } = stage;
  say('\n1. Writes to different keys. Every message is signed, and every vote synced to disk.');
  const put = (key: string): Promise<unknown> =>
    clients[0].submit({ op: 'put', key, value: VALUE });
  const counted = await countCommits(stage);
  const many = await drive(IN_FLIGHT, ACT_MS, (index) => put(`many/${index}`));
  say(
    `   ${IN_FLIGHT} at a time: ${figure(many.count)} writes, ${figure(many.perSecond)} a second`,
  );
  const lone = await drive(1, ACT_MS, (index) => put(`lone/${index}`));
  say(`   one at a time: ${figure(lone.count)} writes, median ${figure(lone.medianMs, 1)} ms`);
  const commits = await counted();
  say(`   ${describeCommits(commits)}`);
  return { many, lone, commits };
}

async function contendForOneKey(stage: Stage): Promise<object> {
  const { clients, say } = stage;
  say(`\n2. ${clients.length} clients append to one key at once.`);
  const counted = await countCommits(stage);
  const sent: string[] = [];
  let commits: Commits;
  const endMs = performance.now() + LONGEST_CONTEST_MS;
  // Recovery is needed only when replicas hear the writes in different orders, which is chance.
  do {
    await drive(clients.length, ACT_MS / 2, (_, loop) => {
      const value = `${sent.length} `;
      sent.push(value);
      return clients[loop]!.submit({ op: 'append', key: 'contested', value });
    });
    commits = await counted();
  } while (commits.recovered === 0 && performance.now() < endMs);
  say(`   ${describeCommits(commits)}`);

  const text = String(await clients[0].submit({ op: 'get', key: 'contested' }));
  const found = text.match(/\d+ /g) ?? [];
  if (found.sort().join('') !== sent.sort().join('')) {
    throw new Error(`${sent.length} appends were acknowledged, but the key holds other ones`);
  }
  say(`   read back: each of the ${figure(sent.length)} appends is there exactly once`);
  return { appends: sent.length, commits };
}

async function killUnderLoad({ cluster, clients, say }: Stage): Promise<object> {
  const victim = cluster.ids.at(-1)!;
  say(`\n3. Replica ${victim} is killed with SIGKILL while writes go on.`);
  const key = (index: number): string => `crash/${index}`;
  let [acknowledged, before] = [0, 0];
  let killed: Promise<void> | undefined;
  const killAtMs = performance.now() + ACT_MS / 4;
  async function put(): Promise<void> {
    const index = started++;
    await clients[0].submit({ op: 'put', key: key(index), value: index });
    acknowledged++;
    if (killed || performance.now() < killAtMs) return;
    before = acknowledged;
    killed = cluster.kill(victim);
  }
  let started = 0;
  await drive(16, ACT_MS / 2, put);
  await killed;
  await drive(16, ACT_MS / 2, put);
  const after = acknowledged - before;
  say(`   ${figure(before)} writes before the kill, ${figure(after)} after it, and none failed`);

  for (let from = 0; from < started; from += IN_FLIGHT) {
    const indexes = Array.from(
      { length: Math.min(IN_FLIGHT, started - from) },
      (_, at) => from + at,
    );
    const values = await Promise.all(
      indexes.map((index) => clients[0].submit({ op: 'get', key: key(index) })),
    );
    const lost = indexes.find((index, at) => values[at] !== index);
    if (lost !== undefined) throw new Error(`the acknowledged write to ${key(lost)} is lost`);
  }
  say(`   read back: all ${figure(started)} are there`);
  await cluster.restart(victim);
  say(`   replica ${victim} restarts from its disk, and catches up`);
  return { replica: victim, before, after };
}

async function compareStates({ cluster, clients, say }: Stage): Promise<object> {
  say('\n4. Each replica signs a checkpoint with the hash of its whole state.');
  const checkpoint = await agreedCheckpoint(clients[0], cluster.folder.cluster, cluster.ids);
  const { epoch, stateHash } = checkpoint;
  say(`   all ${cluster.ids.length} replicas agree: checkpoint ${epoch}, state ${stateHash}`);
  return checkpoint;
}

async function perform(cluster: LocalCluster, clients: KvClient[], json: boolean): Promise<void> {
  const say = json ? printNote : printLine;
  const { n, f, protocol } = cluster.folder.cluster;
  await cluster.start();
  const { dir, natsUrl } = cluster;
  say(`Started ${n} replica processes on NATS at ${redactUrl(natsUrl)}.`);
  say(`Under ${protocol}, ${f} of them may crash or lie.`);
  const { signer } = readAuthority(cluster.folder);
  for (const name of WRITERS) {
    const credential = createCredential(name, 'admin', signer);
    clients.push(await connect({ dir, natsUrl, credential, machine: kv }));
  }
  const stage: Stage = { cluster, clients: clients as [KvClient], say };
  const result = {
    replicas: n,
    protocol,
    conflictFree: await writeWithoutConflicts(stage),
    conflicting: await contendForOneKey(stage),
    killed: await killUnderLoad(stage),
    checkpoint: await compareStates(stage),
  };
  if (json) printLine(JSON.stringify(result));
  else say('\nDone. "fastbft dev" starts a cluster that you can keep.');
}

export async function demo(options: DemoOptions): Promise<void> {
  const stopped = untilStopped();
  const dir = mkdtempSync(join(tmpdir(), 'fastbft-demo-'));
  const clients: KvClient[] = [];
  let cluster: LocalCluster | undefined;
  try {
    // A name of its own, in case the broker is shared.
    const name = `demo-${randomBytes(4).toString('hex')}`;
    await initCluster({ ...options, dir, name, natsUrl: undefined });
    cluster = new LocalCluster({
      dir,
      natsUrl: options.natsUrl,
      replicaArguments: () => (options.actorsOverNats ? ['--actors-over-nats'] : []),
      onFetch: (what) => printNote(`Fetching ${what}, once.`),
    });
    const signal = await Promise.race([stopped, perform(cluster, clients, options.json ?? false)]);
    if (signal) process.exitCode = 128 + constants.signals[signal];
  } finally {
    await Promise.all(clients.map((client) => client.close({ drain: false })));
    await cluster?.stop();
    rmSync(dir, { recursive: true, force: true });
  }
}
