import type { LocalCluster } from '@fastbft/cluster';
import { connect } from '@fastbft/connect';
import type { Client } from '@fastbft/connect';
import { findKeptCode, loadClusterMachine } from '@fastbft/files';
import { startSwitchableGateway } from '@fastbft/gateway';
import type { SwitchableGateway } from '@fastbft/gateway';

const codeOf = ({ folder }: LocalCluster): string | undefined =>
  findKeptCode(folder.dir, folder.cluster);

async function clientOf({ folder, access }: LocalCluster): Promise<Client> {
  return connect({ dir: folder.dir, machine: await loadClusterMachine(folder), ...access });
}

/** A gateway that checks and describes operations by the code that the cluster runs. */
export class DevGateway {
  private following: Promise<void> | undefined;

  private constructor(
    private readonly local: LocalCluster,
    private readonly gateway: SwitchableGateway,
    private client: Client,
    private code: string | undefined,
  ) {}

  static async start(local: LocalCluster, port: number | undefined): Promise<DevGateway> {
    local.refresh();
    const code = codeOf(local);
    const client = await clientOf(local);
    try {
      return new DevGateway(local, await startSwitchableGateway({ client, port }), client, code);
    } catch (error) {
      await client.close({ timeoutMs: 0 });
      throw error;
    }
  }

  get url(): string {
    return this.gateway.url;
  }

  async follow(): Promise<void> {
    while (codeOf(this.local) !== this.code) {
      await (this.following ??= this.switchOver().finally(() => (this.following = undefined)));
    }
  }

  async close(): Promise<void> {
    await this.gateway.close();
    await this.client.close({ timeoutMs: 0 });
  }

  private async switchOver(): Promise<void> {
    const code = codeOf(this.local);
    const [earlier, client] = [this.client, await clientOf(this.local)];
    await this.gateway.switchTo(client);
    [this.client, this.code] = [client, code];
    // The requests that it has under way finish first.
    void earlier.close();
  }
}
