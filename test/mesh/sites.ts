import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import type { Server } from 'node:net';
import { join } from 'node:path';
import { findNatsServer, spawnChild } from '@fastbft/nats';
import type { Child } from '@fastbft/nats';
import { CLI, runCli, until } from '../support/cluster';

export const IDS = [0, 1, 2, 3, 4, 5];

/** Free ports from below the range that the kernel hands out, so no connection takes one meanwhile. */
export async function freePorts(count: number): Promise<number[]> {
  const held = new Map<number, Server>();
  for (let attempt = 0; held.size < count; attempt++) {
    if (attempt === 1000) throw new Error('found no free ports');
    const port = randomInt(10_000, 30_000);
    const server = createServer().listen(port, '127.0.0.1');
    await once(server, 'listening').then(
      () => held.set(port, server),
      () => undefined,
    );
  }
  await Promise.all([...held.values()].map((server) => once(server.close(), 'close')));
  return [...held.keys()];
}

/** A value for `--hosts`: six brokers on loopback. */
export async function loopbackHosts(): Promise<string> {
  const ports = await freePorts(2 * IDS.length);
  return IDS.map((id) => `127.0.0.1:${ports[2 * id]}:${ports[2 * id + 1]}`).join(',');
}

/** Runs a command that must succeed, and returns what it printed. */
export async function fastbft(...args: string[]): Promise<string> {
  const { code, stdout, stderr } = await runCli(args);
  if (code !== 0) throw new Error(`fastbft ${args.join(' ')} exited with ${code}: ${stderr}`);
  return stdout;
}

export interface SitesOptions {
  /** The folder that a site runs from. */
  readonly bundle: (id: number) => string;
  /** A command that runs a site's programs, such as `ip netns exec NAME`. */
  readonly launcher?: (id: number) => readonly string[];
  /** Where a site's metrics listen. */
  readonly host?: (id: number) => string;
}

/** Six brokers and six replicas, each started from its bundle just as the manual says. */
export class Sites {
  readonly brokers: Child[] = [];
  readonly replicas: Child[] = [];
  /** How often each site's broker has reloaded its configuration. */
  readonly reloads: number[] = [];
  private readonly metricsUrls: string[] = [];

  constructor(private readonly options: SitesOptions) {}

  async start(): Promise<void> {
    await Promise.all(IDS.map((id) => this.startBroker(id)));
    await Promise.all(IDS.map((id) => this.startReplica(id)));
  }

  async startBroker(id: number): Promise<void> {
    const cwd = join(this.options.bundle(id), 'broker');
    this.brokers[id] = this.spawn(id, [await findNatsServer(), '-c', 'nats-server.conf'], cwd);
    await this.brokers[id].waitForLine(/Server is ready/);
  }

  /** Resolves once its readiness endpoint says yes. */
  async startReplica(id: number, ...more: string[]): Promise<void> {
    await this.spawnReplica(id, ...more);
    await until(() => this.isReady(id));
  }

  /** Resolves once it runs. */
  async spawnReplica(id: number, ...more: string[]): Promise<void> {
    const { bundle, host } = this.options;
    const metrics = ['--metrics-port=0', `--metrics-host=${host?.(id) ?? '127.0.0.1'}`];
    const command = [process.execPath, CLI, 'replica', `--id=${id}`, '--dir=.', ...metrics];
    const replica = this.spawn(id, [...command, ...more], bundle(id));
    this.replicas[id] = replica;
    this.metricsUrls[id] = (await replica.waitForLine(/"metricsUrl":"([^"]+)"/))[1]!;
  }

  /** One that cannot be reached is not ready. */
  isReady(id: number): Promise<boolean> {
    return this.get(id, '/readyz').then(
      ({ ok }) => ok,
      () => false,
    );
  }

  get(id: number, path: string): Promise<Response> {
    return fetch(`${this.metricsUrls[id]}${path}`, { signal: AbortSignal.timeout(30_000) });
  }

  /** The value of a replica's first series of that name whose labels include the given text. */
  async metric(id: number, name: string, label = ''): Promise<number> {
    const lines = (await (await this.get(id, '/metrics')).text()).split('\n');
    const line = lines.find((each) => each.startsWith(`${name}{`) && each.includes(label));
    if (!line) throw new Error(`replica ${id} has no metric ${name} ${label}`);
    return Number(line.split(' ').at(-1));
  }

  /** Ends a broker and its replica together, as a power cut would. */
  async kill(id: number): Promise<void> {
    await Promise.all([this.brokers[id]!.stop('SIGKILL'), this.replicas[id]!.stop('SIGKILL')]);
  }

  async stop(): Promise<void> {
    const children = [...this.replicas, ...this.brokers];
    await Promise.all(children.map((child) => child?.stop('SIGKILL')));
  }

  private spawn(id: number, command: readonly string[], cwd: string): Child {
    const [program, ...args] = [...(this.options.launcher?.(id) ?? []), ...command];
    const onLine = (line: string): void => {
      if (/Reloaded server configuration/.test(line))
        this.reloads[id] = (this.reloads[id] ?? 0) + 1;
    };
    return spawnChild(program!, args, { cwd, onLine });
  }
}
