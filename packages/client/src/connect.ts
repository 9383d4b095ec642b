import { kv, loadMachine } from '@fastbft/machine';
import type { AnyMachine } from '@fastbft/machine';
import { ConfigurationError } from '@fastbft/wire';
import { Client, checkTimeout } from './client';
import type { ClientEvent } from './events';
import { machinePath, readCluster } from './files/cluster-file';
import type { ClusterFolder } from './files/cluster-file';
import { readCredential } from './files/credential-file';
import { Link } from './link';
import type { LinkOptions } from './link';

export interface ConnectOptions<M extends AnyMachine = AnyMachine> extends LinkOptions {
  /** Gives operations and results their types. The default is the one that cluster.json names. */
  readonly machine?: M;
  /** A connection from `openLink` to share, in place of `dir` and `natsUrl`. */
  readonly link?: Link;
  /** The default for `submit`. */
  readonly timeoutMs?: number;
  readonly onEvent?: (event: ClientEvent) => void;
}

const OPTIONS = ['dir', 'natsUrl', 'credential', 'machine', 'link', 'timeoutMs', 'onEvent'];

const label = ({ name, version }: Pick<AnyMachine, 'name' | 'version'>): string =>
  `${JSON.stringify(name)} version ${version}`;

function checkMachine(machine: AnyMachine, { cluster }: ClusterFolder): AnyMachine {
  if (typeof machine.keys !== 'function') {
    throw new ConfigurationError('"machine" must be kv, or what defineMachine returns');
  }
  if (label(machine) === label(cluster.machine)) return machine;
  throw new ConfigurationError(
    `the cluster runs the machine ${label(cluster.machine)}, but the one given is ${label(machine)}`,
  );
}

/** Loads the cluster's machine: from `file`, else from where cluster.json says it is. */
export async function loadClusterMachine(
  folder: ClusterFolder,
  file = machinePath(folder),
): Promise<AnyMachine> {
  if (file !== undefined) return checkMachine(await loadMachine(file), folder);
  if (folder.cluster.machine.name === kv.name) return checkMachine(kv, folder);
  throw new ConfigurationError(
    `the cluster runs the machine ${label(folder.cluster.machine)}: give it with --machine FILE`,
  );
}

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
    ? checkMachine(options.machine, folder)
    : () => loadClusterMachine(folder);
  const link = options.link ?? (await Link.open(folder, credential, options.natsUrl));
  return new Client({ link, ownsLink: !options.link, credential, machine, timeoutMs, onEvent });
}
