import assert from 'node:assert/strict';
import { connect, openLink } from '@fastbft/connect';
import type { Client, Link } from '@fastbft/connect';
import { kv } from '@fastbft/machine';
import { Workload } from '../support/workload';
import type { Sites } from './sites';

const TIMEOUT_MS = 60_000;

/** Two clients of a mesh, each on a connection of its own. */
export class Users {
  readonly links: Link[] = [];
  readonly clients: Client<typeof kv>[] = [];
  private workload: Workload | undefined;

  async connect(dir: string): Promise<void> {
    for (let count = 0; count < 2; count++) {
      this.links.push(await openLink({ dir }));
      this.clients.push(await connect({ link: this.links[count], machine: kv }));
    }
  }

  /** The site whose broker a client is using. */
  brokerOf(client: number): number {
    const { folder, bus } = this.links[client]!;
    return folder.file.replicas.findIndex(({ natsUrl }) => natsUrl!.endsWith(bus.url));
  }

  startLoad(prefix: string, restMs = 20): Workload {
    this.workload = new Workload(this.clients, { prefix, restMs, timeoutMs: TIMEOUT_MS });
    return this.workload;
  }

  /** Waits until the load has moved on, and each client has had a new command answered. */
  async progress(operations = 10): Promise<void> {
    await this.workload?.progress(operations);
    const read = { op: 'get', key: 'progress' } as const;
    const options = { timeoutMs: TIMEOUT_MS, ordered: true };
    await Promise.all(this.clients.map((client) => client.submit(read, options)));
  }

  async close(): Promise<void> {
    const closing = this.clients.map((client) => client.close({ timeoutMs: 0 }));
    await Promise.all([this.workload?.stop(), ...closing]);
    await Promise.all(this.links.map((link) => link.close()));
  }
}

/** Kills one client's site, then also freezes the other's broker, and then mends both. */
export async function killThenFreeze(sites: Sites, users: Users): Promise<void> {
  await users.progress();
  const dead = users.brokerOf(0);
  await sites.kill(dead);
  await users.progress();

  const frozen = users.brokerOf(1);
  assert.notEqual(frozen, dead);
  sites.brokers[frozen]!.signal('SIGSTOP');
  await users.progress();
  assert.notEqual(users.brokerOf(1), frozen);
  // With one replica dead, that progress needed the one whose broker froze.
  assert.equal(await sites.metric(frozen, 'fastbft_on_first_broker'), 0);

  sites.brokers[frozen]!.signal('SIGCONT');
  await sites.startBroker(dead);
  await sites.startReplica(dead);
  await users.progress();
}
