import type { LocalCluster } from '@fastbft/cluster';
import type { Client } from '@fastbft/connect';
import type { kv } from '@fastbft/machine';
import { agreedCheckpoint, askStatus } from '@fastbft/replica';

export type KvClient = Client<typeof kv>;

export interface Stage {
  readonly cluster: LocalCluster;
  readonly clients: readonly [KvClient, ...KvClient[]];
  /** Moves these replicas behind a link with jitter. Returns false if the broker is out of reach of one. */
  readonly addJitter: (ids: readonly number[], jitterMs: number) => Promise<boolean>;
  readonly say: (line: string) => void;
}

interface Commits {
  readonly fast: number;
  readonly recovered: number;
}

const VALUE = 'x'.repeat(100);
const IN_FLIGHT = 256;
const ACT_MS = 2000;
const JITTER_MS = 4;
const LONGEST_CONTEST_MS = 10_000;
const LONGEST_WATCH_MS = 120_000;
const COLOURS = ['red', 'green'];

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

export async function writeWithoutConflicts(stage: Stage): Promise<object> {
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

export async function readAndWatch(stage: Stage): Promise<object> {
  const { clients, say } = stage;
  const [writer, reader = writer] = clients;
  say('\n2. One client reads what another wrote, and then watches a key.');
  let direct = 0;
  const stopCounting = reader.on('read', ({ answered }) => (direct += answered));
  const lone = await drive(1, ACT_MS / 2, async () => {
    const value = await reader.submit({ op: 'get', key: 'lone/0' });
    if (value !== VALUE) throw new Error('the acknowledged write to lone/0 is lost');
  });
  stopCounting();
  const reads = { ...lone, direct };
  say(`   one at a time: ${figure(lone.count)} reads, median ${figure(lone.medianMs, 1)} ms`);
  say(`   ${figure(direct)} went directly to the replicas, with no vote and no disk`);

  const watched: unknown[] = [];
  const signal = AbortSignal.timeout(LONGEST_WATCH_MS);
  for await (const colour of reader.watch({ op: 'get', key: 'colour' }, { signal })) {
    const next = COLOURS[watched.length];
    watched.push(colour);
    const then = next ? `, and the other client writes "${next}"` : '';
    say(`   the watcher sees ${JSON.stringify(colour)}${then}`);
    if (!next) break;
    await writer.submit({ op: 'put', key: 'colour', value: next });
  }
  if (watched.slice(1).join() !== COLOURS.join()) {
    throw new Error(`the watcher saw ${JSON.stringify(watched)}, and not each colour in turn`);
  }
  return { reads, watched };
}

export async function contendForOneKey(stage: Stage): Promise<object> {
  const { cluster, clients, addJitter, say } = stage;
  say(`\n3. ${clients.length} clients append to one key at once.`);
  // One broker gives all replicas one order, and then even conflicting writes need no recovery.
  const far = cluster.ids.slice(-(cluster.folder.cluster.f + 1));
  if (await addJitter(far, JITTER_MS)) {
    say(
      `   replicas ${far.join(', ')} get a link with ${JITTER_MS} ms of jitter, so they hear other orders`,
    );
  }
  const counted = await countCommits(stage);
  const sent: string[] = [];
  let commits: Commits;
  const endMs = performance.now() + LONGEST_CONTEST_MS;
  do {
    await drive(clients.length, ACT_MS, (_, loop) => {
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

export async function killUnderLoad({ cluster, clients, say }: Stage): Promise<object> {
  const victim = cluster.ids.at(-1)!;
  say(`\n4. Replica ${victim} is killed with SIGKILL while writes go on.`);
  const key = (index: number): string => `crash/${index}`;
  let [started, acknowledged, before] = [0, 0, 0];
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

export async function compareStates({ cluster, clients, say }: Stage): Promise<object> {
  say('\n5. Each replica signs a checkpoint with the hash of its whole state.');
  const checkpoint = await agreedCheckpoint(clients[0], cluster.folder.cluster, cluster.ids);
  const { epoch, stateHash } = checkpoint;
  say(`   all ${cluster.ids.length} replicas agree: checkpoint ${epoch}, state ${stateHash}`);
  return checkpoint;
}
