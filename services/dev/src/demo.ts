import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { constants, tmpdir } from 'node:os';
import { join } from 'node:path';
import { spawnProxy } from '@fastbft/bench';
import type { ProxyProcess } from '@fastbft/bench';
import { LocalCluster, initCluster } from '@fastbft/cluster';
import type { ShapeOptions } from '@fastbft/cluster';
import { connect } from '@fastbft/connect';
import { brokerOptionsOf, createCredential, readAuthority } from '@fastbft/files';
import type { BrokerOptions } from '@fastbft/files';
import { kv } from '@fastbft/machine';
import { checkNatsUrl, redactUrl } from '@fastbft/nats';
import { printLine, printNote, untilStopped } from '@fastbft/terminal';
import type { JsonOptions } from '@fastbft/terminal';
import {
  compareStates,
  contendForOneKey,
  killUnderLoad,
  readAndWatch,
  writeWithoutConflicts,
} from './demo-acts';
import type { KvClient, Stage } from './demo-acts';

export interface DemoOptions extends BrokerOptions, JsonOptions, ShapeOptions {
  readonly actorsOverNats?: boolean;
}

const WRITERS = ['writer-1', 'writer-2', 'writer-3', 'writer-4'];
const DEFAULT_NATS_PORT = 4222;

/** Owns all that the demo starts, so that `close` can end it at any moment. */
class Demo {
  private readonly cluster: LocalCluster;
  private readonly clients: KvClient[] = [];
  private readonly detours = new Map<number, string>();
  private proxy: Promise<ProxyProcess> | undefined;
  private closed = false;

  constructor(
    dir: string,
    private readonly options: DemoOptions,
  ) {
    this.cluster = new LocalCluster({
      dir,
      ...brokerOptionsOf(options),
      replicaArguments: () => (options.actorsOverNats ? ['--actors-over-nats'] : []),
      replicaNatsUrl: (id, natsUrl) => this.detours.get(id) ?? natsUrl,
      onFetch: (what) => printNote(`Fetching ${what}, once.`),
    });
  }

  async perform(): Promise<void> {
    const { cluster, clients, options } = this;
    const say = (line: string): void => {
      if (!this.closed) (options.json ? printNote : printLine)(line);
    };
    const { n, f, protocol } = cluster.folder.cluster;
    const { dir, natsUrl, access } = await cluster.start();
    say(`Started ${n} replica processes on NATS at ${redactUrl(natsUrl)}.`);
    say(`Under ${protocol}, ${f} of them may crash or lie.`);
    const { signer } = readAuthority(cluster.folder);
    for (const name of WRITERS) {
      const credential = createCredential(name, 'admin', signer);
      clients.push(await connect({ dir, credential, machine: kv, ...access }));
    }
    const stage: Stage = {
      cluster,
      clients: clients as [KvClient],
      addJitter: (ids, jitterMs) => this.addJitter(ids, jitterMs),
      say,
    };
    const result = {
      replicas: n,
      protocol,
      conflictFree: await writeWithoutConflicts(stage),
      reading: await readAndWatch(stage),
      conflicting: await contendForOneKey(stage),
      killed: await killUnderLoad(stage),
      checkpoint: await compareStates(stage),
    };
    if (options.json) printLine(JSON.stringify(result));
    else say('\nDone. "fastbft dev" starts a cluster that you can keep.');
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all(this.clients.map((client) => client.close({ timeoutMs: 0 })));
    await this.cluster.stop();
    await (await this.proxy?.catch(() => undefined))?.stop();
  }

  /** The proxy reads the broker's frames, so it needs a plain one on this machine. */
  private async addJitter(ids: readonly number[], jitterMs: number): Promise<boolean> {
    const url = checkNatsUrl(this.cluster.natsUrl.split(',')[0]!);
    const { natsCa, natsCert, natsTlsFirst } = this.cluster.access;
    if (natsCa || natsCert || natsTlsFirst) return false;
    if (url.protocol !== 'nats:' || !['127.0.0.1', 'localhost'].includes(url.hostname))
      return false;
    const port = Number(url.port || DEFAULT_NATS_PORT);
    this.proxy = spawnProxy(process.argv[1]!, port, { delayMs: jitterMs, jitterMs });
    const proxy = await this.proxy;
    await proxy.startDelaying();
    url.host = new URL(proxy.url).host;
    for (const id of ids) this.detours.set(id, url.href);
    await Promise.all(ids.map((id) => this.cluster.restart(id, 'SIGTERM')));
    return true;
  }
}

export async function demo(options: DemoOptions): Promise<void> {
  const stopped = untilStopped();
  const dir = mkdtempSync(join(tmpdir(), 'fastbft-demo-'));
  let running: Demo | undefined;
  try {
    // A name of its own, in case the broker is shared.
    const name = `demo-${randomBytes(4).toString('hex')}`;
    await initCluster({ ...options, dir, name, natsUrl: undefined });
    running = new Demo(dir, options);
    const signal = await Promise.race([stopped, running.perform()]);
    if (signal) process.exitCode = 128 + constants.signals[signal];
  } finally {
    await running?.close();
    rmSync(dir, { recursive: true, force: true });
  }
}
