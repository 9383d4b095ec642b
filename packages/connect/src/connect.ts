import { BaseClient, checkTimeout } from '@fastbft/client';
import type { ClientEvent } from '@fastbft/client';
import {
  BROKER_OPTIONS,
  checkClusterMachine,
  loadClusterMachine,
  readCluster,
  readCredential,
} from '@fastbft/files';
import type { AnyMachine } from '@fastbft/machine';
import { ConfigurationError } from '@fastbft/wire';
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

/**
 * Checks the files and reaches a broker. It does not wait for replicas: if too few are up, it is
 * `submit` that times out.
 */
export async function connect<M extends AnyMachine = AnyMachine>(
  options: ConnectOptions<M> = {},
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
  const machine = options.machine
    ? checkClusterMachine(options.machine, folder)
    : () => loadClusterMachine(folder);
  const link = options.link ?? (await Link.open(folder, credential, options));
  const ownsLink = !options.link;
  const client = new Client<M>({ link, ownsLink, credential, machine, timeoutMs, onEvent });
  try {
    await link.bus.confirmSubscriptions();
    link.askThrough(client);
    return client;
  } catch (error) {
    await client.close({ timeoutMs: 0 });
    throw error;
  }
}
