import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:net';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { spawnChild } from '@fastbft/nats';
import { Etcd3 } from 'etcd3';
import { runLoad } from '../src/load';
import type { LoadHooks, LoadResult } from '../src/load';
import type { LoadSettings } from '../src/settings';
import { createOperation, preload } from '../src/workload';
import type { Driver, Workload } from '../src/workload';

const BINARY = process.env.ETCD_BIN ?? 'etcd';
const MEMBERS = 3;
/** etcd's default limit on the operations in a transaction. */
const PUTS_PER_TRANSACTION = 128;
const START_TIMEOUT_MS = 30_000;

export function etcdVersion(): string {
  const { stdout } = spawnSync(BINARY, ['--version'], { encoding: 'utf8' });
  const version = /etcd Version: (\S+)/.exec(stdout ?? '')?.[1];
  if (version) return version;
  throw new Error('etcd was not found: install it (Debian: etcd-server), or set ETCD_BIN');
}

async function freeUrls(count: number): Promise<string[]> {
  const servers = Array.from({ length: count }, () => createServer().listen(0, '127.0.0.1'));
  await Promise.all(servers.map((server) => once(server, 'listening')));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), 'close')));
  return ports.map((port) => `http://127.0.0.1:${port}`);
}

/** Clients talk to the leader, which is etcd's best case: a follower would add a hop each way. */
async function findLeader(urls: string[]): Promise<string> {
  for (const deadline = Date.now() + START_TIMEOUT_MS; Date.now() < deadline; await sleep(100)) {
    for (const url of urls) {
      const client = new Etcd3({ hosts: url });
      const status = await client.maintenance
        .status({ deadline: Date.now() + 1000 })
        .catch(() => undefined);
      client.close();
      if (status && status.leader === status.header.member_id) return url;
    }
  }
  throw new Error(`etcd elected no leader in ${START_TIMEOUT_MS / 1000} s`);
}

export interface EtcdCluster {
  preload(workload: Workload): Promise<void>;
  measure(settings: LoadSettings, hooks?: LoadHooks): Promise<LoadResult>;
  stop(): Promise<void>;
}

/** Three members on loopback with default settings: writes are synced, and reads linearizable. */
export async function startEtcd(): Promise<EtcdCluster> {
  const dir = mkdtempSync(join(tmpdir(), 'fastbft-etcd-'));
  const urls = await freeUrls(2 * MEMBERS);
  const peerUrls = urls.splice(MEMBERS);
  const members = urls.map((url, index) =>
    spawnChild(BINARY, [
      `--name=m${index}`,
      `--data-dir=${join(dir, `m${index}`)}`,
      `--listen-client-urls=${url}`,
      `--advertise-client-urls=${url}`,
      `--listen-peer-urls=${peerUrls[index]}`,
      `--initial-advertise-peer-urls=${peerUrls[index]}`,
      `--initial-cluster=${peerUrls.map((peer, at) => `m${at}=${peer}`).join(',')}`,
    ]),
  );
  const removeFolder = (): void => rmSync(dir, { recursive: true, force: true, maxRetries: 3 });
  process.once('exit', removeFolder);

  async function withClients<Result>(
    count: number,
    use: (clients: Etcd3[]) => Promise<Result>,
  ): Promise<Result> {
    const hosts = await findLeader(urls);
    const clients = Array.from({ length: count }, () => new Etcd3({ hosts }));
    try {
      await Promise.all(clients.map((client) => client.get('connected').string()));
      return await use(clients);
    } finally {
      for (const client of clients) client.close();
    }
  }

  return {
    preload: (workload) =>
      withClients(1, async ([client]) => {
        const puts: { request_put: { key: Buffer; value: Buffer } }[] = [];
        const put = async (key: string, value: string): Promise<number> =>
          puts.push({ request_put: { key: Buffer.from(key), value: Buffer.from(value) } });
        await preload({ put }, workload, 1);
        const writer = async (): Promise<void> => {
          while (puts.length > 0) {
            await client!.kv.txn({ success: puts.splice(-PUTS_PER_TRANSACTION) });
          }
        };
        await Promise.all(Array.from({ length: 8 }, writer));
      }),
    measure: (settings, hooks) =>
      withClients(settings.clients, (clients) => {
        const drivers = clients.map((client): Driver => ({
          get: (key) => client.get(key).string(),
          put: (key, value) => client.put(key).value(value).exec(),
          add: () => Promise.reject(new Error('etcd has no add')),
        }));
        return runLoad(drivers, createOperation(settings), settings, hooks);
      }),
    async stop() {
      await Promise.all(members.map((member) => member.stop('SIGKILL')));
      process.off('exit', removeFolder);
      removeFolder();
    },
  };
}
