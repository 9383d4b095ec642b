import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { LocalCluster, initCluster } from '@fastbft/cluster';
import { createCredential, readAuthority } from '@fastbft/files';
import type { CredentialFile } from '@fastbft/files';
import { startNatsServer } from '@fastbft/nats';
import type { NatsServer } from '@fastbft/nats';
import type { Target } from './measure';
import { spawnProxy } from './proxy-process';
import type { ProxyProcess } from './proxy-process';
import type { TestbedSettings } from './settings';

export interface TestbedOptions extends TestbedSettings {
  /** The path of `cli.js`. */
  readonly cli: string;
  /** Where each replica leaves a CPU profile when it stops. */
  readonly profileDir?: string;
}

/** A throwaway cluster of real processes, behind a delay proxy if it has a delay. */
export class Testbed implements Target {
  readonly dir = mkdtempSync(join(tmpdir(), 'fastbft-bench-'));
  private broker: NatsServer | undefined;
  private proxy: ProxyProcess | undefined;
  private cluster: LocalCluster | undefined;
  /** The children end with this process however it ends, but the folder would stay. */
  private readonly removeFolder = (): void =>
    rmSync(this.dir, { recursive: true, force: true, maxRetries: 3 });

  private constructor() {
    process.once('exit', this.removeFolder);
  }

  /** Starts a cluster, lends it to `use`, and leaves nothing behind. */
  static async run<Result>(
    options: TestbedOptions,
    use: (testbed: Testbed) => Promise<Result>,
  ): Promise<Result> {
    const testbed = new Testbed();
    try {
      await testbed.start(options);
      return await use(testbed);
    } finally {
      await testbed.stop();
    }
  }

  get natsUrl(): string {
    return (this.proxy ?? this.broker!).url;
  }

  liveReplicas(): number[] {
    const cluster = this.cluster!;
    return cluster.ids.filter((id) => cluster.replica(id).running);
  }

  credential(index: number): CredentialFile {
    return createCredential(`bench-${index}`, 'client', readAuthority(this.cluster!.folder).signer);
  }

  /** Until this is called the proxy adds no delay. */
  async startDelaying(): Promise<void> {
    await this.proxy?.startDelaying();
  }

  /** Kills replicas, from the last, until this many are dead. */
  async setDead(count: number): Promise<void> {
    const cluster = this.cluster!;
    for (const id of cluster.ids.slice(cluster.ids.length - count)) await cluster.kill(id);
  }

  private async start(options: TestbedOptions): Promise<void> {
    const { cli, profileDir, replicas, protocol, onRefuted, deltaMs, format } = options;
    const { delayMs = 0, jitterMs = 0 } = options;
    const { dir } = this;
    await initCluster({ dir, name: 'bench', replicas, protocol, onRefuted, deltaMs, format });
    this.broker = await startNatsServer();
    if (delayMs > 0) this.proxy = await spawnProxy(cli, this.broker.port, { delayMs, jitterMs });
    const nodeArguments = (id: number): string[] =>
      profileDir === undefined
        ? []
        : [
            '--cpu-prof',
            `--cpu-prof-dir=${profileDir}`,
            `--cpu-prof-name=replica-${id}.cpuprofile`,
          ];
    this.cluster = await LocalCluster.start({ dir, cli, natsUrl: this.natsUrl, nodeArguments });
  }

  private async stop(): Promise<void> {
    await this.cluster?.stop();
    await Promise.all([this.proxy?.stop(), this.broker?.stop()]);
    process.off('exit', this.removeFolder);
    this.removeFolder();
  }
}
