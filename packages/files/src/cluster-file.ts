import { dirname, join, resolve } from 'node:path';
import {
  ConfigurationError,
  DEFAULT_DELTA_MS,
  DEFAULT_EPOCH_SETTINGS,
  DEFAULT_ON_REFUTED,
  LIMITS,
  NEWEST_FORMAT,
  authoritiesFault,
  digestSchema,
  ed25519,
  formatField,
  formatOf,
  formatSchema,
  fromBase64,
  generationOf,
  identitySchema,
  messageOf,
  parseDocument,
} from '@fastbft/wire';
import type { Cluster, Format } from '@fastbft/wire';
import { z } from 'zod';
import { chainSchema, clusterAfter } from './chain';
import { readJsonFile, writeJsonFile } from './json-file';
import { clusterNetworkFields, replicaNetworkFields } from './network-settings';

export const DEFAULT_DIR = '.fastbft';

const identity = identitySchema.shape;

export const clusterFileSchema = z.strictObject({
  version: formatSchema,
  format: formatSchema.optional(),
  name: identity.name,
  protocol: identity.protocol,
  onRefuted: identity.onRefuted.default(DEFAULT_ON_REFUTED),
  deltaMs: z.number().min(1).max(60_000).default(DEFAULT_DELTA_MS),
  /** `file` is relative to the cluster's folder. The key-value machine has none. */
  machine: identity.machine.extend({ file: z.string().min(1).optional() }),
  authority: identity.authority,
  authorities: identity.authorities,
  replicas: z
    .array(z.strictObject({ id: z.int().min(0), publicKey: digestSchema, ...replicaNetworkFields }))
    .max(LIMITS.replicas),
  epoch: identity.epoch.default(DEFAULT_EPOCH_SETTINGS),
  clockToleranceMs: identity.clockToleranceMs,
  genesis: identity.genesis.default(null),
  generation: identity.generation,
  ...clusterNetworkFields,
  chain: chainSchema.optional(),
  /** The identities from before `fastbft upgrade`, oldest first. They serve only to check proofs. */
  earlier: z.array(identitySchema).optional(),
});
export type ClusterFile = z.infer<typeof clusterFileSchema>;
/** A cluster file in which the settings that have defaults may be left out. */
export type ClusterSettings = z.input<typeof clusterFileSchema>;

/** A cluster's folder, with its checked cluster.json. */
export interface ClusterFolder {
  /** An absolute path. */
  readonly dir: string;
  readonly file: ClusterFile;
  readonly cluster: Cluster;
}

export const clusterPath = (dir: string): string => join(dir, 'cluster.json');

/** The fields that put a cluster file in a format. One in format 1 has no `format`. */
export const inFormat = (format: Format): Pick<ClusterFile, 'version' | 'format'> => ({
  version: format,
  ...formatField(format),
});

function checkFormat(file: ClusterFile): void {
  if (file.generation && file.version === NEWEST_FORMAT) return;
  if (file.generation)
    throw new Error(`"version" must be ${NEWEST_FORMAT} once a cluster has changed`);
  if (file.version === formatOf(file)) return;
  throw new Error(
    `a file in format ${formatOf(file)} must have that "version", not ${file.version}: undo the edit, and change a cluster's format with "fastbft change" or "fastbft upgrade"`,
  );
}

function checkMembers(file: ClusterFile): void {
  const { authority, replicas, generation } = file;
  const isValid = (key: string): boolean => ed25519.isValidKey(fromBase64(key));
  if (!isValid(authority)) throw new Error('"authority" is not a valid Ed25519 public key');
  const fault = authoritiesFault(file, ed25519);
  if (fault) throw new Error(fault);
  if (generation && generation.ids.length !== replicas.length) {
    throw new Error('"generation.ids" must have one id for each of "replicas"');
  }
  replicas.forEach(({ id, publicKey }, index) => {
    if (id !== (generation?.ids[index] ?? index)) {
      const order = generation ? 'as "generation.ids" does' : 'in order, from id 0';
      throw new Error(`"replicas[${index}].id" is ${id}: list the replicas ${order}`);
    }
    if (!isValid(publicKey)) {
      throw new Error(`"replicas[${index}].publicKey" is not a valid Ed25519 public key`);
    }
  });
}

/** The cluster that a file describes. Throws if its keys or its size will not do. */
export function clusterOf(file: ClusterFile): Cluster {
  const { name, protocol, onRefuted, authority, authorities, epoch, genesis, generation } = file;
  const machine = identity.machine.strip().parse(file.machine);
  const replicas = file.replicas.map(({ publicKey }) => publicKey);
  const format = formatField(formatOf(file));
  try {
    checkFormat(file);
    checkMembers(file);
    return clusterAfter(
      file.chain ?? [],
      {
        name,
        protocol,
        onRefuted,
        machine,
        authority,
        replicas,
        epoch,
        genesis,
        ...format,
        ...(generation && { generation }),
        ...(authorities && { authorities }),
        ...(file.clockToleranceMs && { clockToleranceMs: file.clockToleranceMs }),
      },
      file.deltaMs,
    );
  } catch (error) {
    throw new ConfigurationError(messageOf(error));
  }
}

export const readCluster = (dir: string = DEFAULT_DIR): ClusterFolder =>
  readClusterFile(clusterPath(dir));

export function readClusterFile(path: string): ClusterFolder {
  const advice = 'run "fastbft init" or "fastbft dev", or give the cluster\'s folder with --dir';
  const file = readJsonFile(path, clusterFileSchema, advice, NEWEST_FORMAT);
  try {
    return { dir: resolve(dirname(path)), file, cluster: clusterOf(file) };
  } catch (error) {
    throw new ConfigurationError(`${path}: ${messageOf(error)}`);
  }
}

/** Checks a new cluster's settings, and fills in the defaults. */
export function checkSettings(settings: ClusterSettings): Omit<ClusterFolder, 'dir'> {
  const file = parseDocument(settings, clusterFileSchema, 'the new cluster', NEWEST_FORMAT);
  return { file, cluster: clusterOf(file) };
}

/** Checks the settings and writes cluster.json with every default spelt out. Never overwrites. */
export function writeCluster(dir: string, settings: ClusterSettings): ClusterFolder {
  const { file, cluster } = checkSettings(settings);
  writeJsonFile(clusterPath(dir), file);
  return { dir: resolve(dir), file, cluster };
}

/** Where the cluster's machine is, or undefined if the cluster file names no file for it. */
export const machinePath = ({ dir, file }: ClusterFolder): string | undefined =>
  file.machine.file === undefined ? undefined : resolve(dir, file.machine.file);

export function describeCluster({ cluster }: ClusterFolder): string {
  const { name, n, f, protocol, machine } = cluster;
  const generation = cluster.start ? `; generation ${generationOf(cluster)}` : '';
  return `cluster "${name}": ${n} replicas under ${protocol}, of which ${f} may be faulty; machine ${machine.name} v${machine.version}; format ${formatOf(cluster)}${generation}`;
}
