import type { Client, kv } from 'fastbft';
import { spawnChild, startNatsServer } from '@fastbft/nats';
import type { Child, NatsServer } from '@fastbft/nats';
import { TestCluster, scratchFolder } from '../support/cluster';
import type { TestClusterOptions } from '../support/cluster';
import { succeed } from '../support/package';
import type { Release } from './release';

/** One broker gives every replica the same order. These hear another, so conflicts need recovery. */
const BEHIND_JITTER = [4, 5];
const JITTER_MS = '4';

/** What a replica's next process is started with. */
interface Launch {
  cli: string;
  more: readonly string[];
}

/** A cluster that the release made and runs, until a test replaces its replicas. */
export class ReleasedCluster extends TestCluster {
  private readonly releasedClients: Client<typeof kv>[] = [];

  private constructor(
    options: TestClusterOptions & { readonly dir: string },
    private readonly release: Release,
    private readonly launch: Launch,
    private readonly network: readonly (NatsServer | Child)[],
  ) {
    super(options);
  }

  static async create(
    release: Release,
    onLine?: TestClusterOptions['onLine'],
  ): Promise<ReleasedCluster> {
    const { cli } = release;
    const dir = scratchFolder();
    await succeed(dir, process.execPath, cli, 'init', '--dir=.', '--name=test-only');
    const broker = await startNatsServer();
    const delays = [`${broker.port}`, JITTER_MS, JITTER_MS];
    const proxy = spawnChild(process.execPath, [cli, 'bench-proxy', ...delays]);
    const [, port] = await proxy.waitForLine(/^listening on (\d+)/);
    proxy.signal('SIGUSR2');
    await proxy.waitForLine(/^delaying/);

    const launch: Launch = { cli, more: [] };
    const options = {
      dir,
      onLine,
      natsUrl: broker.url,
      get cli() {
        return launch.cli;
      },
      replicaArguments: () => launch.more,
      replicaNatsUrl: (id: number, url: string) =>
        BEHIND_JITTER.includes(id) ? `nats://127.0.0.1:${port}` : url,
    };
    return new ReleasedCluster(options, release, launch, [proxy, broker]).start();
  }

  /** Runs one of the release's commands, which must succeed, and returns what it printed. */
  releasedCli(...args: string[]): Promise<string> {
    const cluster = ['--dir=.', `--nats-url=${this.natsUrl}`];
    return succeed(this.dir, process.execPath, this.release.cli, ...args, ...cluster);
  }

  async releasedClient(credential = 'admin'): Promise<Client<typeof kv>> {
    const { connect, kv: machine } = this.release.library;
    const client = await connect({ dir: this.dir, natsUrl: this.natsUrl, machine, credential });
    this.releasedClients.push(client);
    return client;
  }

  /** Ends a replica, and starts another program on its data. */
  replace(id: number, signal: NodeJS.Signals, cli: string, ...more: string[]): Promise<void> {
    Object.assign(this.launch, { cli, more });
    return this.restart(id, signal);
  }

  override async stop(): Promise<void> {
    await Promise.all(this.releasedClients.map((client) => client.close({ timeoutMs: 0 })));
    await super.stop();
    await Promise.all(this.network.map((part) => part.stop()));
  }
}
