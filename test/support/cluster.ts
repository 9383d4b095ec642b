import { rmSync } from 'node:fs';
import { LocalCluster, initCluster } from '@fastbft/cluster';
import type { InitOptions, LocalClusterOptions } from '@fastbft/cluster';
import { connect } from '@fastbft/connect';
import type { Client } from '@fastbft/connect';
import { readCluster } from '@fastbft/files';
import { kv } from '@fastbft/machine';
import type { AnyMachine } from '@fastbft/machine';
import { agreedCheckpoint, askStatus } from '@fastbft/replica';
import type { ReplicaReport } from '@fastbft/replica';
import { CLI, runCli, scratchFolder } from './processes';
import type { CliResult } from './processes';

export * from './processes';

export type TestClusterOptions = Omit<InitOptions & LocalClusterOptions, 'dir'>;

/** Real processes in a scratch folder. `stop` also closes its clients and removes the folder. */
export class TestCluster extends LocalCluster {
  private readonly clients: Pick<Client, 'close'>[] = [];
  private operator: Promise<Client> | undefined;

  async connect<Machine extends AnyMachine = typeof kv>(
    machine: Machine = kv as AnyMachine as Machine,
    credential?: string,
  ): Promise<Client<Machine>> {
    const client = await connect({ dir: this.dir, natsUrl: this.natsUrl, machine, credential });
    this.clients.push(client);
    return client;
  }

  /** Runs a `fastbft` command against this cluster. */
  cli(...args: string[]): Promise<CliResult> {
    return runCli(args, { env: { FASTBFT_DIR: this.dir, FASTBFT_NATS_URL: this.natsUrl } });
  }

  async status(): Promise<ReplicaReport[]> {
    const operator = await this.asOperator();
    return askStatus(operator, readCluster(this.dir).cluster);
  }

  /** Waits until all the running replicas hold one checkpoint that covers every write so far. */
  async agreedCheckpoint(): Promise<{ epoch: number; stateHash: string }> {
    const { cluster } = readCluster(this.dir);
    const running = cluster.replicaIds.filter((id) => this.replica(id).running);
    return agreedCheckpoint(await this.asOperator(), cluster, running);
  }

  override async stop(): Promise<void> {
    await Promise.all(this.clients.splice(0).map((client) => client.close({ timeoutMs: 0 })));
    await super.stop();
    rmSync(this.dir, { recursive: true, force: true });
  }

  private asOperator(): Promise<Client> {
    this.operator ??= connect({ dir: this.dir, natsUrl: this.natsUrl }).then((client) => {
      this.clients.push(client);
      return client;
    });
    return this.operator;
  }
}

export async function startCluster(options: TestClusterOptions = {}): Promise<TestCluster> {
  const dir = scratchFolder();
  await initCluster({ ...options, dir });
  return new TestCluster({ cli: CLI, ...options, dir }).start();
}
