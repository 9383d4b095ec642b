// An identity holds a machine's `listable` from format 2 on. Replicas and clients go by the identity.
import { machineIdentityOf } from '@fastbft/machine';
import type { AnyMachine } from '@fastbft/machine';
import { ConfigurationError, NEWEST_FORMAT, formatOf, messageOf, warnOnce } from '@fastbft/wire';
import type { Format, Identity, MachineIdentity } from '@fastbft/wire';
import type { ClusterFolder } from './cluster-file';
import { loadClusterMachine } from './machine-file';

/** How the machine's `listable` differs from that of an identity in format 2, if it does. */
export function listableDifference(machine: AnyMachine, identity: Identity): string | undefined {
  const [own, pinned] = [machineIdentityOf(machine, formatOf(identity)), identity.machine].map(
    ({ listable }) => JSON.stringify(listable) ?? 'none',
  );
  return own === pinned ? undefined : `"listable" is ${own} in the machine, and ${pinned}`;
}

/** Why a cluster in this format cannot list what the machine calls listable. */
export const listableFormatFault = (machine: AnyMachine, format: Format): string | undefined =>
  format === 1 && machine.listable?.length
    ? `the machine ${JSON.stringify(machine.name)} has "listable", which needs format 2`
    : undefined;

/**
 * What a cluster in this format is to pin of a user's machine. Format 1 gets only a warning,
 * since a machine that was made from `kv` has come to have `listable` without an edit.
 */
export function identityToPin(machine: AnyMachine, format: Format): MachineIdentity {
  const fault = listableFormatFault(machine, format);
  if (fault) warnOnce(`${fault}: nothing can be listed until the cluster moves to that`);
  return machineIdentityOf(machine, format);
}

/** The present machine's identity, for a cluster that leaves format 1. `file` is where that machine is. */
export async function machineAfterFormat1(
  folder: ClusterFolder,
  file?: string,
): Promise<MachineIdentity> {
  const machine = await loadClusterMachine(folder, file).catch((cause: unknown) => {
    throw new ConfigurationError(
      `format 2 holds the machine's "listable", so it takes the machine's file, which --machine can name: ${messageOf(cause)}`,
      { cause },
    );
  });
  const { listable } = machineIdentityOf(machine, NEWEST_FORMAT);
  return { ...folder.cluster.machine, ...(listable && { listable }) };
}
