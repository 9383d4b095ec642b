import { connect, openLink } from '@fastbft/connect';
import type { Client, Link } from '@fastbft/connect';
import { brokerOptionsOf } from '@fastbft/files';
import type { BrokerOptions, CredentialFile } from '@fastbft/files';
import { kv } from '@fastbft/machine';
import { costsBetween, surveyReplicas } from './costs';
import type { Costs } from './costs';
import { runLoad } from './load';
import type { LoadHooks, LoadResult } from './load';
import type { LoadSettings } from './settings';
import { createOperation, preload } from './workload';
import type { Driver, Workload } from './workload';

/** A cluster to put load on. */
export interface Target extends BrokerOptions {
  readonly dir: string;
  readonly natsUrl: string | undefined;
  /** The replicas that should be running. Without it, all the members. */
  liveReplicas?(): readonly number[];
  /** The credential of the nth client. Undefined is the folder's own. */
  credential(index: number): string | CredentialFile | undefined;
}

export interface Measurement extends LoadResult, Costs {
  /** Of the reads that were answered, the share that needed no command. Null if there were none. */
  readonly directShare: number | null;
}

type KvClient = Client<typeof kv>;

const PRELOAD_IN_FLIGHT = 2048;
const PRELOAD_BYTES_IN_FLIGHT = 4 * 1024 * 1024;

export const driverOf = (client: KvClient, ordered = false): Driver => ({
  get: (key) => client.submit({ op: 'get', key }, { ordered }),
  put: (key, value) => client.submit({ op: 'put', key, value }),
  add: (key, amount) => client.submit({ op: 'add', key, amount }),
});

/** These are the clients that users get, with nothing switched off. */
export async function withClients<Result>(
  target: Target,
  { clients: count, shareConnection }: Pick<LoadSettings, 'clients' | 'shareConnection'>,
  use: (clients: readonly [KvClient, ...KvClient[]]) => Promise<Result>,
): Promise<Result> {
  const where = { dir: target.dir, ...brokerOptionsOf(target) };
  const links: Link[] = [];
  const clients: KvClient[] = [];
  try {
    for (let index = 0; index < count; index++) {
      const credential = target.credential(index);
      if (index === 0 || !shareConnection) links.push(await openLink({ ...where, credential }));
      clients.push(await connect({ link: links.at(-1), credential, machine: kv }));
    }
    return await use(clients as [KvClient, ...KvClient[]]);
  } finally {
    await Promise.all(clients.map((client) => client.close({ timeoutMs: 0 })));
    await Promise.all(links.map((link) => link.close()));
  }
}

export function preloadTarget(
  target: Target,
  workload: Workload,
  onProgress?: (done: number) => void,
): Promise<void> {
  const fitting = Math.ceil(PRELOAD_BYTES_IN_FLIGHT / workload.valueBytes);
  return withClients(target, { clients: 1 }, ([client]) =>
    preload(driverOf(client), workload, Math.min(PRELOAD_IN_FLIGHT, fitting), onProgress),
  );
}

/** Runs the load, and reads the replicas' counters before and after. */
export function measure(
  target: Target,
  settings: LoadSettings,
  hooks?: LoadHooks,
): Promise<Measurement> {
  const operation = createOperation(settings);
  return withClients(target, settings, async (clients) => {
    const reads = { all: 0, direct: 0 };
    const drivers = clients.map((client): Driver => {
      const driver = driverOf(client, settings.ordered);
      client.on('read', ({ answered }) => (reads.direct += answered));
      return { ...driver, get: (key) => driver.get(key).then(() => reads.all++) };
    });
    const before = await surveyReplicas(clients[0], target.liveReplicas?.());
    const cpuBefore = process.cpuUsage();
    const result = await runLoad(drivers, operation, settings, hooks);
    const { user, system } = process.cpuUsage(cpuBefore);
    const after = await surveyReplicas(
      clients[0],
      before.map(({ id }) => id),
    );
    const spent = { operations: result.allOperations, clientCpuUs: user + system };
    const directShare = reads.all > 0 ? reads.direct / reads.all : null;
    return { ...result, directShare, ...costsBetween(before, after, spent) };
  });
}
