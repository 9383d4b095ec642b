import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { LocalCluster } from '@fastbft/cluster';
import { connect } from '@fastbft/connect';
import { advertiseDev, brokerOptionsOf, clusterPath } from '@fastbft/files';
import { describeCluster, machinePath } from '@fastbft/files';
import { startMonitor } from '@fastbft/monitor';
import { redactUrl } from '@fastbft/nats';
import { LOG_LEVELS, printNote, printResult, printable, untilStopped } from '@fastbft/terminal';
import type { LogLevel } from '@fastbft/terminal';
import { messageOf } from '@fastbft/wire';
import { DevGateway } from './dev-gateway';
import { Edits, stampOf } from './edits';
import { keepFirstCode } from './first-code';
import { prepareFolder } from './folder';
import { takeLastCheckpoint } from './last-checkpoint';
import { Members } from './members';
import { dirFlagOf } from './options';
import type { DevOptions } from './options';

const LOOK_EVERY_MS = 200;
const WAY_OUT =
  'The replicas run the code that they last ran. To start with the file as it is now, add --accept-replay.';

/** Replicas log at least `info`, which shows when they are ready, so the rest is filtered here. */
function passOn(line: string, least: LogLevel): void {
  const level = /^\{"level":"(\w+)"/.exec(line)?.[1] ?? 'error';
  if (LOG_LEVELS.indexOf(level as LogLevel) >= LOG_LEVELS.indexOf(least)) printNote(line);
}

/** A port that the user chose must be had. The usual one is only preferred. */
async function listen<Server>(
  chosen: number | undefined,
  start: (port?: number) => Promise<Server>,
): Promise<Server> {
  try {
    return await start(chosen);
  } catch (error) {
    if (chosen !== undefined || !/port is in use/.test(messageOf(error))) throw error;
    return start(0);
  }
}

/** Looks again and again. A fault ends nothing, and is reported once while it lasts. */
async function keepLooking(look: () => Promise<void>, signal: AbortSignal): Promise<void> {
  for (let said = ''; !signal.aborted; await sleep(LOOK_EVERY_MS)) {
    const fault = await look().then(() => '', messageOf);
    if (fault && fault !== said && !signal.aborted) printNote(printable(fault));
    said = fault;
  }
}

function localClusterFor(options: DevOptions): LocalCluster {
  const { dir, natsPort, logLevel } = options;
  let isWayOutShown = options.acceptReplay;
  return new LocalCluster({
    dir,
    ...brokerOptionsOf(options),
    natsPort,
    replicaArguments: () => [
      ...(options.actorsOverNats ? ['--actors-over-nats'] : []),
      ...(options.acceptReplay ? ['--accept-replay'] : []),
      ...(logLevel === 'debug' ? ['--log-level', logLevel] : []),
    ],
    onLine(_, line) {
      passOn(line, logLevel);
      if (isWayOutShown || !/A machine that (hangs|has changed)/.test(line)) return;
      isWayOutShown = true;
      printNote(WAY_OUT);
    },
    onFetch: (what) => printNote(`Fetching ${what}, once.`),
  });
}

function printReady(
  options: DevOptions,
  local: LocalCluster,
  gateway: string,
  monitor: string,
): void {
  const { folder, ids, natsUrl } = local;
  const replicas = ids
    .filter((id) => local.runs(id))
    .map((id) => ({ id, pid: local.replica(id).pid }));
  const broker = redactUrl(natsUrl);
  const example = folder.cluster.machine.name === 'kv' ? 'kv put colour red' : 'status';
  printResult(
    options,
    { dir: folder.dir, natsUrl: broker, gateway, dashboard: monitor, replicas },
    [
      printable(`Running ${describeCluster(folder)}.`),
      `  broker     ${broker}`,
      `  gateway    ${gateway}`,
      `  monitor    ${monitor}`,
      `  replicas   processes ${replicas.map(({ pid }) => pid).join(', ')}`,
      `Ready. Try "fastbft ${example}${dirFlagOf(options.dir)}" in another terminal. Ctrl-C stops it all.`,
    ].join('\n'),
  );
}

export async function dev(options: DevOptions): Promise<void> {
  const stopped = untilStopped();
  const { dir } = options;
  const folder = await prepareFolder(options);
  const file = options.machine === undefined ? machinePath(folder) : resolve(options.machine);
  await keepFirstCode(folder, file, options.acceptReplay);
  const local = localClusterFor(options);
  const members = new Members(local, dirFlagOf(dir));
  const serving = new AbortController();
  const closers: (() => unknown)[] = [() => local.stop()];
  let isCleanStop = false;
  try {
    if (!options.natsUrl) await local.startBroker();
    const { natsUrl, access } = local;
    // Before the replicas start, which learn from it that they are to run the kept code.
    closers.push(advertiseDev(dir, natsUrl));
    await members.start();
    const client = await connect({ dir, ...access });
    closers.push(() => client.close({ timeoutMs: 0 }));
    closers.push(() => isCleanStop && takeLastCheckpoint(client, local));
    const gateway = await listen(options.port, (port) => DevGateway.start(local, port));
    closers.push(() => gateway.close());
    const monitor = await listen(options.monitorPort, (port) =>
      startMonitor({ dir, port, ...access }),
    );
    closers.push(() => monitor.close());

    let stamp = '';
    void keepLooking(async () => {
      const latest = stampOf(clusterPath(dir));
      if (latest !== stamp) local.refresh();
      stamp = latest;
      await gateway.follow();
      await members.look(client);
    }, serving.signal);
    const edits = file && new Edits(local, client, file, () => gateway.follow(), serving.signal);
    // So that "Ready" means the code that is in the file, if that can run.
    const isStopped = edits && (await Promise.race([stopped, edits.takeUp()]));
    if (!isStopped) printReady(options, local, gateway.url, monitor.url);
    if (edits && !isStopped) void keepLooking(() => edits.look(), serving.signal);

    const brokerEnded = options.natsUrl ? [] : [local.broker.child.exited];
    if (typeof (await Promise.race([stopped, ...brokerEnded])) !== 'string') {
      throw new Error(`the broker ended: ${local.broker.child.lines.at(-1)}`);
    }
    isCleanStop = true;
  } finally {
    serving.abort();
    members.stop();
    for (const close of closers.reverse()) await close();
  }
}
