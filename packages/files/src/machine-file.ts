import { kv, loadMachine, loadMachineCopy } from '@fastbft/machine';
import type { AnyMachine } from '@fastbft/machine';
import { ConfigurationError, admitsVersion, lineageOf } from '@fastbft/wire';
import type { Cluster } from '@fastbft/wire';
import { machinePath } from './cluster-file';
import type { ClusterFolder } from './cluster-file';
import { codeUnderDev, readKeptCode } from './kept-code';

const label = ({ name, version }: Pick<AnyMachine, 'name' | 'version'>): string =>
  `${JSON.stringify(name)} version ${version}`;

export const machineMismatch = (machine: AnyMachine, cluster: Cluster): ConfigurationError =>
  new ConfigurationError(
    `the cluster runs the machine ${label(cluster.machine)}, but the one given is ${label(machine)}`,
  );

/**
 * For clients and workers, which live through changes of version. It takes one that the cluster has
 * ever run or accepted, or a later one, which cluster.json may just not know of yet.
 */
export function checkAnyVersion(machine: AnyMachine, { cluster }: ClusterFolder): AnyMachine {
  if (typeof machine.keys !== 'function') {
    throw new ConfigurationError('"machine" must be kv, or what defineMachine returns');
  }
  const { name, version } = machine;
  const isPossible =
    version > cluster.machine.version ||
    lineageOf(cluster).some((generation) => admitsVersion(generation.machine, version));
  if (name === cluster.machine.name && isPossible) return machine;
  throw machineMismatch(machine, cluster);
}

/**
 * Loads any such version: from `given`, else the code that a running `dev` has kept, else from
 * where cluster.json says that the machine is.
 */
export async function loadAnyVersion(folder: ClusterFolder, given?: string): Promise<AnyMachine> {
  const kept = given === undefined && codeUnderDev(folder);
  if (kept) return checkAnyVersion(await loadMachineCopy(readKeptCode(kept)), folder);
  const file = given ?? machinePath(folder);
  if (file !== undefined) return checkAnyVersion(await loadMachine(file), folder);
  if (folder.cluster.machine.name === kv.name) return checkAnyVersion(kv, folder);
  throw new ConfigurationError(
    `the cluster runs the machine ${label(folder.cluster.machine)}: give it with --machine FILE`,
  );
}

/** Loads the very version that the cluster runs. */
export async function loadClusterMachine(
  folder: ClusterFolder,
  file?: string,
): Promise<AnyMachine> {
  const machine = await loadAnyVersion(folder, file);
  if (machine.version === folder.cluster.machine.version) return machine;
  throw machineMismatch(machine, folder.cluster);
}
