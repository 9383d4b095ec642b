import { setTimeout as sleep } from 'node:timers/promises';
import { BaseClient, checkTimeout } from '@fastbft/client';
import type { ClientEvent } from '@fastbft/client';
import {
  BROKER_OPTIONS,
  checkAnyVersion,
  loadAnyVersion,
  machineMismatch,
  readCluster,
  readCredential,
} from '@fastbft/files';
import type { ClusterFolder } from '@fastbft/files';
import type { AnyMachine } from '@fastbft/machine';
import { ConfigurationError, messageOf } from '@fastbft/wire';
import { Link } from './link';
import type { LinkOptions } from './link';

/** A connection to a cluster, under one credential. Its methods may be called concurrently. */
export class Client<M extends AnyMachine = AnyMachine> extends BaseClient<M, Link> {}

export interface ConnectOptions<M extends AnyMachine = AnyMachine> extends LinkOptions {
  /** Gives operations and results their types. The default is the one that cluster.json names. */
  readonly machine?: M;
  /** A connection from `openLink` to share, in place of `dir` and the options for brokers. */
  readonly link?: Link;
  /** The default for `submit`. */
  readonly timeoutMs?: number;
  readonly onEvent?: (event: ClientEvent) => void;
}

const OPTIONS = ['dir', ...BROKER_OPTIONS, 'credential', 'machine', 'link', 'timeoutMs', 'onEvent'];

const POLL_MS = 10;

/** A machine that is later than cluster.json says will do if the cluster has got there meanwhile. */
async function confirmVersion(client: Client, machine: AnyMachine): Promise<void> {
  const endMs = performance.now() + Math.max(3000, 15 * client.cluster.deltaMs);
  while (client.cluster.machine.version < machine.version) {
    const isNewest = client.replicasAnswering >= client.cluster.quorum;
    if (isNewest || performance.now() > endMs) throw machineMismatch(machine, client.cluster);
    await sleep(POLL_MS);
  }
}

/** Read afresh, since `change` may have named another file for the machine. */
function latest(folder: ClusterFolder): ClusterFolder {
  try {
    const read = readCluster(folder.dir);
    return read.cluster.id === folder.cluster.id ? read : folder;
  } catch {
    return folder;
  }
}

/**
 * Checks the files and reaches a broker. It does not wait for replicas: if too few are up, it is
 * `submit` that times out.
 */
export function connect<M extends AnyMachine = AnyMachine>(
  options: ConnectOptions<M> = {},
): Promise<Client<M>> {
  return openClient(options);
}

/**
 * `connect`, for a program that has loaded the machine itself. Given `source`, the client takes up
 * later versions from that file, or from the one that cluster.json names.
 */
export async function openClient<M extends AnyMachine>(
  options: ConnectOptions<M>,
  source?: { readonly file?: string | undefined },
): Promise<Client<M>> {
  // A misspelt `credential` or `dir` would otherwise connect as someone else, or to elsewhere.
  const unknown = Object.keys(options).find((name) => !OPTIONS.includes(name));
  if (unknown !== undefined) {
    throw new ConfigurationError(`connect has no option "${unknown}": use ${OPTIONS.join(', ')}`);
  }
  const { timeoutMs, onEvent } = options;
  if (timeoutMs !== undefined) checkTimeout(timeoutMs);
  const folder = options.link?.folder ?? readCluster(options.dir);
  const credential = readCredential(folder, options.credential);
  const given = options.machine && checkAnyVersion(options.machine, folder);
  const link =
    options.link ??
    (await Link.open(folder, credential, options).catch((cause: unknown) => {
      if (!given || given.version <= folder.cluster.machine.version) throw cause;
      const { message } = machineMismatch(given, folder.cluster);
      throw new ConfigurationError(`${message}, and ${messageOf(cause)}`, { cause });
    }));
  const load = (): Promise<AnyMachine> => loadAnyVersion(latest(link.folder), source?.file);
  const machines = { machine: given ?? load, reload: source && load };
  const ownsLink = !options.link;
  const client = new Client<M>({ link, ownsLink, credential, ...machines, timeoutMs, onEvent });
  try {
    await link.bus.confirmSubscriptions();
    link.askThrough(client);
    if (given) await confirmVersion(client, given);
    return client;
  } catch (error) {
    await client.close({ timeoutMs: 0 });
    throw error;
  }
}
