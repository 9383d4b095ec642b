import { brokerOptionsOf, brokerVariables, readCluster } from '@fastbft/files';
import type { BrokerOptions, ClusterFolder } from '@fastbft/files';
import { spawnChild, startNatsServer } from '@fastbft/nats';
import type { Child, NatsServer } from '@fastbft/nats';
import { ConfigurationError, messageOf } from '@fastbft/wire';

export interface LocalClusterOptions extends BrokerOptions {
  /** A folder that `init` has filled. */
  readonly dir: string;
  /** A broker to use. Without it, one is started. */
  readonly natsUrl?: string;
  /** The port of the broker that is started. By default, a free one. */
  readonly natsPort?: number;
  /** The path of `cli.js`. By default, the program that is running. */
  readonly cli?: string;
  /** More options for `fastbft replica`. */
  readonly replicaArguments?: (id: number) => readonly string[];
  /** Options for Node itself, such as `--cpu-prof`. */
  readonly nodeArguments?: (id: number) => readonly string[];
  /** Puts something between a replica and the broker. */
  readonly replicaNatsUrl?: (id: number, natsUrl: string) => string;
  /** Gets each line that a replica logs. */
  readonly onLine?: (id: number, line: string) => void;
  /** Called before the broker's program is downloaded. */
  readonly onFetch?: (what: string) => void;
}

const READY = /"msg":"ready"/;
const BAD_USAGE = 2;
/** Twice Node 20's default, and less than Node 24's. A running process cannot change it. */
const YOUNG_HEAP = '--max-semi-space-size=32';

/** The parent's variables were meant for the parent's command. */
const environmentForChildren = (): NodeJS.ProcessEnv =>
  Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^FASTBFT_(?!DEBUG$)/.test(name)),
  );

/** A broker and all of a cluster's replicas, as child processes on this machine. */
export class LocalCluster {
  /** As it was at the start, or at the last `refresh`. */
  folder: ClusterFolder;
  private readonly replicas = new Map<number, Child>();
  private server: NatsServer | undefined;
  private stopped = false;

  /** Starts nothing yet, so that the caller can `stop` a start that is still under way. */
  constructor(protected readonly options: LocalClusterOptions) {
    this.folder = readCluster(options.dir);
  }

  /** Resolves once every replica is ready. If one cannot start, all are stopped. */
  static async start(options: LocalClusterOptions): Promise<LocalCluster> {
    return new LocalCluster(options).start();
  }

  /** The members of the generation that `folder` shows. */
  get ids(): readonly number[] {
    return this.folder.cluster.replicaIds;
  }

  get dir(): string {
    return this.folder.dir;
  }

  get natsUrl(): string {
    return this.options.natsUrl ?? this.broker.url;
  }

  /** How a client gets in. A broker that it starts itself asks for nothing. */
  get access(): BrokerOptions {
    return this.options.natsUrl ? brokerOptionsOf(this.options) : { natsUrl: this.natsUrl };
  }

  get broker(): NatsServer {
    if (!this.server) throw new Error('this cluster runs no broker of its own');
    return this.server;
  }

  async start(): Promise<this> {
    try {
      if (!this.options.natsUrl) await this.startBroker();
      await Promise.all(this.ids.map((id) => this.startReplica(id)));
      return this;
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  /** Reads cluster.json again, which the replicas rewrite at each change. */
  refresh(): ClusterFolder {
    return (this.folder = readCluster(this.dir));
  }

  /** Whether a process that it started for this replica still runs. */
  runs(id: number): boolean {
    return this.replicas.get(id)?.running ?? false;
  }

  /** The replica's latest process, which may have ended. */
  replica(id: number): Child {
    const child = this.replicas.get(id);
    if (!child) throw new Error(`replica ${id} was never started`);
    return child;
  }

  /** Ends a replica: by default as a crash would. */
  async kill(id: number, signal: NodeJS.Signals = 'SIGKILL'): Promise<void> {
    await this.replica(id).stop(signal);
  }

  async restart(id: number, signal?: NodeJS.Signals): Promise<void> {
    await this.kill(id, signal);
    await this.startReplica(id);
  }

  pause(id: number): void {
    this.replica(id).signal('SIGSTOP');
  }

  resume(id: number): void {
    this.replica(id).signal('SIGCONT');
  }

  /** Starts the broker. If it ran before, that one is ended, and the new one takes its port. */
  async startBroker(): Promise<void> {
    await this.server?.stop();
    const { natsPort, onFetch } = this.options;
    this.server = await startNatsServer({ port: this.server?.port ?? natsPort, onFetch });
    if (this.stopped) await this.server.stop();
  }

  /** Lets the replicas drain, then ends the broker. */
  async stop(): Promise<void> {
    this.stopped = true;
    await Promise.all([...this.replicas.values()].map((child) => child.stop()));
    await this.server?.stop();
  }

  /** Also starts a joiner, once the folder's change.json names it. */
  async startReplica(id: number): Promise<void> {
    if (this.stopped) throw new Error('the cluster was stopped');
    const { cli = process.argv[1]!, nodeArguments, replicaArguments, onLine } = this.options;
    const natsUrl = this.options.replicaNatsUrl?.(id, this.natsUrl) ?? this.natsUrl;
    const command = [cli, 'replica', '--id', `${id}`, '--dir', this.dir];
    const child = spawnChild(
      process.execPath,
      [YOUNG_HEAP, ...(nodeArguments?.(id) ?? []), ...command, ...(replicaArguments?.(id) ?? [])],
      {
        // Not an argument, which any user can read: the URL may hold a password.
        env: { ...environmentForChildren(), ...brokerVariables({ ...this.access, natsUrl }) },
        onLine: (line) => onLine?.(id, line),
      },
    );
    this.replicas.set(id, child);
    try {
      await child.waitForLine(READY);
    } catch (error) {
      const { code } = await child.stop('SIGKILL');
      const complaint = child.lines.findLast((line) => line.startsWith('fastbft: '));
      const message = `replica ${id} did not start: ${complaint?.slice(9) ?? messageOf(error)}`;
      throw code === BAD_USAGE ? new ConfigurationError(message) : new Error(message);
    }
  }
}
