import { relative, resolve } from 'node:path';
import { findChange, readCluster, readJsonFile, writeChange } from '@fastbft/files';
import { machineAfterFormat1, identityToPin } from '@fastbft/files';
import type { ChangeFile, ClusterFolder } from '@fastbft/files';
import { loadMachine } from '@fastbft/machine';
import { joinersOf, operatorSchema } from '@fastbft/mesh';
import { ConfigurationError, FILE_VERSION, amend, clusterIdOf, ed25519 } from '@fastbft/wire';
import {
  formatField,
  formatOf,
  identitySchema,
  parseDocument,
  successionFault,
} from '@fastbft/wire';
import type { Amendments, EpochSettings, Format, Identity, Member, Protocol } from '@fastbft/wire';
import { nextAuthorities } from './authorities';
import type { AuthorityOptions } from './authorities';
import { describeChange } from './describe';

export interface ProposeOptions extends AuthorityOptions {
  readonly dir: string;
  /** The paths of the joiners' operator files, or their ids and keys. */
  readonly add?: readonly (string | Member)[];
  /** On a mesh, the joiners' brokers, in the order of their ids. */
  readonly hosts?: string;
  readonly remove?: readonly number[];
  /** The path of the next machine's file. */
  readonly machine?: string;
  readonly protocol?: Protocol;
  readonly onRefuted?: Identity['onRefuted'];
  readonly format?: Format;
  readonly clockToleranceMs?: number;
  readonly epoch?: Partial<EpochSettings>;
}

function memberOf(joiner: string | Member): Member {
  if (typeof joiner !== 'string') return joiner;
  const advice = 'give the operator-<id>.json that "fastbft keygen" wrote';
  const { id, publicKey } = readJsonFile(joiner, operatorSchema, advice);
  return { id, publicKey };
}

async function nextMachine(
  folder: ClusterFolder,
  { machine: file, format = formatOf(folder.cluster) }: ProposeOptions,
): Promise<Identity['machine']> {
  const { machine: present } = folder.cluster;
  if (file !== undefined) {
    const machine = await loadMachine(resolve(file));
    const isPresent = machine.name === present.name && machine.version === present.version;
    if (!isPresent) return identityToPin(machine, format);
  }
  if (format > formatOf(folder.cluster)) return machineAfterFormat1(folder, file);
  if (file === undefined) return present;
  throw new ConfigurationError(
    `${file} has version ${present.version}, which the cluster runs already: raise its version`,
  );
}

async function amendmentsOf(folder: ClusterFolder, options: ProposeOptions): Promise<Amendments> {
  const { cluster } = folder;
  const { add = [], remove = [], protocol, onRefuted, format, clockToleranceMs } = options;
  const stranger = remove.find((id) => !cluster.replicaIds.some((member) => member === id));
  if (stranger !== undefined) {
    throw new ConfigurationError(
      `there is no replica ${stranger} to remove: the replicas are ${cluster.replicaIds.join(', ')}`,
    );
  }
  if (format !== undefined && format < formatOf(cluster)) {
    throw new ConfigurationError(`the format cannot go back from ${formatOf(cluster)}`);
  }
  const caps = Object.entries(options.epoch ?? {}).filter(([, cap]) => cap !== undefined);
  return {
    add: add.map(memberOf),
    remove,
    ...nextAuthorities(cluster, options),
    epoch: { ...cluster.epoch, ...Object.fromEntries(caps) },
    machine: await nextMachine(folder, options),
    ...(clockToleranceMs !== undefined && { clockToleranceMs }),
    ...(protocol && { protocol }),
    ...(onRefuted && { onRefuted }),
    ...(format && formatField(format)),
  };
}

/** Writes the folder's change.json, in place of any other proposal. It needs no running cluster. */
export async function propose(options: ProposeOptions): Promise<ChangeFile> {
  const folder = readCluster(options.dir);
  const { dir, cluster } = folder;
  const amendments = await amendmentsOf(folder, options);
  const identity = parseDocument(amend(cluster, amendments), identitySchema, 'the proposal');
  const fault = successionFault(cluster, identity, ed25519);
  if (fault) throw new ConfigurationError(`the proposal will not do: ${fault}`);
  if (describeChange(cluster, identity).length === 0) {
    throw new ConfigurationError(
      'the proposal changes nothing: see "fastbft change propose --help"',
    );
  }
  const id = clusterIdOf(identity);
  const earlier = findChange(dir);
  const file = identity.machine.version === cluster.machine.version ? undefined : options.machine;
  const change: ChangeFile = {
    version: FILE_VERSION,
    id,
    identity,
    ...(file !== undefined && { machineFile: relative(dir, file) }),
    joiners: joinersOf(folder, options.add ?? [], options.hosts),
    approvals: earlier?.id === id ? earlier.approvals : [],
  };
  writeChange(dir, change);
  return change;
}
