import { existsSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { changePath, readChange, readCluster, readReplicaKey } from '@fastbft/files';
import {
  listableDifference,
  loadClusterMachine,
  replicaKeyPath,
  writeChange,
} from '@fastbft/files';
import type { ChangeFile, ClusterFolder } from '@fastbft/files';
import { loadMachine, machineIdentityOf } from '@fastbft/machine';
import type { AnyMachine } from '@fastbft/machine';
import {
  ConfigurationError,
  ed25519,
  lineageOf,
  pledge,
  successionFault,
  formatOf,
} from '@fastbft/wire';

export interface ApproveOptions {
  readonly dir: string;
  /** By default, each present replica whose key is in the folder. */
  readonly id?: number;
  /** Where the proposed machine is on this host. */
  readonly machine?: string;
  /** Gets the proposed machine before anything is signed, and may refuse by throwing. */
  readonly tryMachine?: (machine: AnyMachine) => Promise<void>;
}

export interface Approval {
  readonly folder: ClusterFolder;
  readonly change: ChangeFile;
  /** The replicas whose keys have signed just now. */
  readonly approvedBy: readonly number[];
}

/** Throws unless the proposal can follow the folder's generation. */
export function checkProposal({ dir, cluster }: ClusterFolder, change: ChangeFile): void {
  const fault = lineageOf(cluster).some(({ id }) => id === change.id)
    ? 'it has been applied already'
    : successionFault(cluster, change.identity, ed25519);
  if (fault) throw new ConfigurationError(`${changePath(dir)} will not do: ${fault}`);
}

function signersIn({ dir, cluster }: ClusterFolder, id: number | undefined): number[] {
  if (id !== undefined && !cluster.replicaIds.some((member) => member === id)) {
    throw new ConfigurationError(
      `replica ${id} has no say: the replicas are ${cluster.replicaIds.join(', ')}`,
    );
  }
  if (id !== undefined) return [id];
  const ids = cluster.replicaIds.filter((member) => existsSync(replicaKeyPath(dir, member)));
  if (ids.length > 0) return ids;
  throw new ConfigurationError(`${dir} has no present replica's key: approve on a replica's host`);
}

async function proposedMachine(path: string, { identity }: ChangeFile): Promise<AnyMachine> {
  const machine = await loadMachine(path);
  const [found, wanted] = [machineIdentityOf(machine, formatOf(identity)), identity.machine].map(
    (one) => JSON.stringify(one),
  );
  if (found === wanted) return machine;
  throw new ConfigurationError(
    `the proposal is for the machine ${wanted}, and ${path} has ${found}`,
  );
}

/** A proposal that keeps the version can still bring a `listable`. A host with no machine file cannot check it. */
async function checkListable(
  folder: ClusterFolder,
  { identity }: ChangeFile,
  file: string | undefined,
): Promise<void> {
  const [present, next] = [folder.cluster, identity].map((each) =>
    JSON.stringify([formatOf(each), each.machine.listable]),
  );
  if (present === next) return;
  const machine = await loadClusterMachine(folder, file).catch((error: unknown) => {
    if (file !== undefined) throw error;
  });
  const difference = machine && listableDifference(machine, identity);
  if (!difference) return;
  throw new ConfigurationError(
    `${difference} in the proposal: check that this host and the proposer's have the same machine`,
  );
}

/** G1: signs the folder's proposal with the replicas' own keys, and adds that to change.json. */
export async function approve(options: ApproveOptions): Promise<Approval> {
  const folder = readCluster(options.dir);
  const { dir, cluster } = folder;
  const proposal = readChange(dir);
  checkProposal(folder, proposal);
  const { identity } = proposal;
  const approvedBy = signersIn(folder, options.id);
  const machineFile =
    options.machine === undefined ? proposal.machineFile : relative(dir, options.machine);
  const isNewMachine = identity.machine.version !== cluster.machine.version;
  if (isNewMachine) {
    if (
      machineFile === undefined ||
      (options.machine === undefined && !existsSync(resolve(dir, machineFile)))
    ) {
      throw new ConfigurationError(
        `this host lacks version ${identity.machine.version} of the machine: give its file with --machine`,
      );
    }
    const machine = await proposedMachine(resolve(dir, machineFile), proposal);
    await options.tryMachine?.(machine);
  } else {
    await checkListable(folder, proposal, options.machine);
  }
  const signed = approvedBy.map((id) =>
    pledge('approves', identity, id, readReplicaKey(folder, id).signer),
  );
  // Others may have approved in this folder meanwhile.
  const latest = readChange(dir);
  if (latest.id !== proposal.id) {
    throw new ConfigurationError(`${changePath(dir)} was replaced just now: look at it again`);
  }
  const others = latest.approvals.filter(({ replica }) => !approvedBy.includes(replica));
  // Replicas load what this names, so nobody may slip a file in with a proposal that changes no code.
  const change = {
    ...latest,
    machineFile: isNewMachine ? machineFile : undefined,
    approvals: [...others, ...signed],
  };
  writeChange(dir, change);
  return { folder, change, approvedBy };
}
