import { existsSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import {
  DEFAULT_CLIENT,
  authorityPath,
  checkSettings,
  clusterPath,
  createCredential,
  credentialPath,
  generateKey,
  identityToPin,
  inFormat,
  listableFormatFault,
  replicaDataPath,
  replicaKeyPath,
  signerOf,
  writeCluster,
  writeCredential,
  writeKey,
} from '@fastbft/files';
import type { ClusterFolder, ClusterSettings, KeyFile } from '@fastbft/files';
import { kv, loadMachine, machineIdentityOf } from '@fastbft/machine';
import { checkNatsUrl } from '@fastbft/nats';
import { formatStore } from '@fastbft/storage';
import {
  ConfigurationError,
  DEFAULT_DELTA_MS,
  DEFAULT_EPOCH_SETTINGS,
  idempotencySpanFor,
  NEWEST_FORMAT,
} from '@fastbft/wire';
import type { EpochSettings, Format, Protocol } from '@fastbft/wire';

/** What kind of cluster to make. */
export interface ShapeOptions {
  readonly replicas?: number;
  readonly protocol: Protocol;
  readonly onRefuted?: 'noop' | 'union';
  readonly deltaMs?: number;
  readonly format?: Format;
}

export interface InitOptions {
  readonly dir: string;
  /** Appears in every subject, so clusters that share a broker need different ones. */
  readonly name?: string;
  /** By default, the fewest that tolerate one fault. */
  readonly replicas?: number;
  readonly protocol?: Protocol;
  readonly onRefuted?: ClusterSettings['onRefuted'];
  readonly deltaMs?: number;
  readonly clockToleranceMs?: number;
  /** By default, the newest. */
  readonly format?: Format;
  /** The path of the machine's file. By default, the key-value machine. */
  readonly machine?: string;
  readonly epoch?: Partial<EpochSettings>;
  readonly genesis?: ClusterSettings['genesis'];
  readonly natsUrl?: string;
  readonly tls?: ClusterSettings['tls'];
}

/** A replica as the cluster file lists it. Its id is its place in the list. */
export type Member = Omit<ClusterSettings['replicas'][number], 'id'>;

export const DEFAULT_NAME = 'main';

export const fewestReplicas = (protocol: Protocol = '5f+1'): number =>
  protocol === '5f+1' ? 6 : 8;

export function refuseToOverwrite(paths: readonly string[]): void {
  const taken = paths.find((path) => existsSync(path));
  if (taken === undefined) return;
  throw new ConfigurationError(
    `${taken} exists already, and init never overwrites: choose another --dir`,
  );
}

async function machineOf({
  dir,
  machine,
  format = NEWEST_FORMAT,
}: InitOptions): Promise<ClusterSettings['machine']> {
  if (machine === undefined) return machineIdentityOf(kv, format);
  const loaded = await loadMachine(resolve(machine));
  const fault = listableFormatFault(loaded, format);
  // A machine that is made from `kv` has its `listable` unasked, and may have to run in an old release.
  if (fault && loaded.listable!.join() !== kv.listable!.join()) {
    throw new ConfigurationError(`${fault}: leave out --format 1`);
  }
  return { ...identityToPin(loaded, format), file: relative(dir, machine) };
}

/** Checks everything, so that nothing is written for a cluster that will be refused. */
async function settingsOf(
  options: InitOptions,
  members: readonly Member[],
  authority: KeyFile,
): Promise<ClusterSettings> {
  const { dir, onRefuted, deltaMs, clockToleranceMs, genesis, natsUrl, tls } = options;
  refuseToOverwrite([clusterPath(dir), authorityPath(dir), credentialPath(dir, DEFAULT_CLIENT)]);
  natsUrl?.split(',').forEach(checkNatsUrl);
  const settings: ClusterSettings = {
    ...inFormat(options.format ?? NEWEST_FORMAT),
    name: options.name ?? DEFAULT_NAME,
    protocol: options.protocol ?? '5f+1',
    onRefuted,
    deltaMs,
    machine: await machineOf(options),
    authority: authority.publicKey,
    replicas: members.map((member, id) => ({ id, ...member })),
    epoch: {
      ...DEFAULT_EPOCH_SETTINGS,
      idempotencySpan: idempotencySpanFor(deltaMs ?? DEFAULT_DELTA_MS),
      ...options.epoch,
    },
    clockToleranceMs,
    genesis,
    natsUrl,
    tls,
  };
  checkSettings(settings);
  return settings;
}

/**
 * Writes cluster.json, the authority's key and the first client's credential, for replicas with
 * these public keys. `writeMore` runs once all is checked. cluster.json comes last, so a folder
 * that has one is whole.
 */
export async function initFromMembers(
  options: InitOptions,
  members: readonly Member[],
  writeMore?: () => Promise<void>,
): Promise<ClusterFolder> {
  const authority = generateKey();
  const settings = await settingsOf(options, members, authority);
  writeKey(authorityPath(options.dir), authority);
  writeCredential(options.dir, createCredential(DEFAULT_CLIENT, 'admin', signerOf(authority)));
  await writeMore?.();
  return writeCluster(options.dir, settings);
}

/**
 * Writes a replica's key and its empty store. Only a store that is made together with the key can
 * vouch that the key has never voted.
 */
export async function initReplica(dir: string, id: number, key: KeyFile): Promise<void> {
  writeKey(replicaKeyPath(dir, id), key);
  await formatStore(replicaDataPath(dir, id));
}

/** Makes a whole cluster in one folder. It never overwrites. */
export async function initCluster(options: InitOptions): Promise<ClusterFolder> {
  const { dir, protocol, replicas = fewestReplicas(protocol) } = options;
  const keys = Array.from({ length: replicas }, generateKey);
  refuseToOverwrite([
    clusterPath(dir),
    ...keys.flatMap((_, id) => [replicaKeyPath(dir, id), replicaDataPath(dir, id)]),
  ]);
  const members = keys.map(({ publicKey }) => ({ publicKey }));
  return initFromMembers(options, members, async () => {
    for (const [id, key] of keys.entries()) await initReplica(dir, id, key);
  });
}
