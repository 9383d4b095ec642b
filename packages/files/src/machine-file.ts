import { kv, loadMachine } from '@fastbft/machine';
import type { AnyMachine } from '@fastbft/machine';
import { ConfigurationError } from '@fastbft/wire';
import { machinePath } from './cluster-file';
import type { ClusterFolder } from './cluster-file';

const label = ({ name, version }: Pick<AnyMachine, 'name' | 'version'>): string =>
  `${JSON.stringify(name)} version ${version}`;

export function checkClusterMachine(machine: AnyMachine, { cluster }: ClusterFolder): AnyMachine {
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
  if (file !== undefined) return checkClusterMachine(await loadMachine(file), folder);
  if (folder.cluster.machine.name === kv.name) return checkClusterMachine(kv, folder);
  throw new ConfigurationError(
    `the cluster runs the machine ${label(folder.cluster.machine)}: give it with --machine FILE`,
  );
}
