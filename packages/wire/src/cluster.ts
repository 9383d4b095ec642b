import { z } from 'zod';
import { digestOf, digestSchema, fromBase64 } from './bytes';
import { ConfigurationError } from './errors';
import { asReplicaId, asTag, nameSchema, tagOf } from './ids';
import type { Id, ReplicaId, Tag, View } from './ids';
import { LIMITS } from './limits';
import { machineIdentitySchema } from './machine-identity';
import type { StableCheckpoint } from './messages/checkpoint';
import { authoritiesSchema } from './signatures/authorities';

export const protocolSchema = z.enum(['5f+1', '7f+1']);
export type Protocol = z.infer<typeof protocolSchema>;

/** What one tag may hold. A single client may use half of each cap. */
export const epochSettingsSchema = z.strictObject({
  commands: z.int().min(2).max(65_536),
  keys: z.int().min(2 * LIMITS.keysPerCommand),
  bytes: z.int().min(2 * LIMITS.clientEnvelopeBytes),
  /** For how many epochs an idempotency key is remembered. */
  idempotencySpan: z.int().min(2),
});
export type EpochSettings = z.infer<typeof epochSettingsSchema>;

/**
 * What a cluster file means by leaving `epoch` out, and so part of such a cluster's id. A new file
 * spells out a longer span: see `idempotencySpanFor`.
 */
export const DEFAULT_EPOCH_SETTINGS: EpochSettings = {
  commands: 4096,
  keys: 131_072,
  bytes: 64 * 1024 * 1024,
  idempotencySpan: 1024,
};
/** Enough for a link between continents, with time to spare for a busy replica. */
export const DEFAULT_DELTA_MS = 200;
/** Far more than synchronised clocks differ by, since it must cover a request's waits as well. */
export const DEFAULT_CLOCK_TOLERANCE_MS = 10_000;
export const DEFAULT_ON_REFUTED = 'union';

/**
 * Which messages, and which rules of validity and execution, a cluster uses. Each format is a
 * superset of the one before, so that one code path serves them all.
 */
export type Format = 1 | 2;
export const NEWEST_FORMAT = 2;

const formatFault = ({ input }: { readonly input?: unknown }): string | undefined =>
  typeof input === 'number' && input > NEWEST_FORMAT
    ? `format ${input} is newer than this fastbft knows, which is ${NEWEST_FORMAT}: upgrade fastbft`
    : undefined;

/** A file that holds an identity has its format as its version, so older releases say to upgrade. */
export const formatSchema = z.literal([1, NEWEST_FORMAT], { error: formatFault });

const generationSchema = z
  .strictObject({
    number: z.int().min(0),
    /** The id of the generation before, so that no identity ever repeats (G1). */
    previous: digestSchema.optional(),
    /** The id of generation 0. */
    first: digestSchema.optional(),
    /** The id of each of `replicas`, in ascending order. */
    ids: z.array(z.int().min(0).max(LIMITS.replicaId)).max(LIMITS.replicas),
    /** The lowest id that has never been used. */
    nextId: z.int().min(0),
  })
  .refine(
    ({ number, previous, first, ids, nextId }) =>
      number > 0 ||
      (!previous && !first && ids.every((id, index) => id < (ids[index + 1] ?? nextId))),
    'generation 0 follows no other, and its ids must ascend to below "nextId"',
  );

/** All that members must agree on. Its hash is the cluster's id, which every signature covers. */
export const identitySchema = z.strictObject({
  name: nameSchema,
  protocol: protocolSchema,
  onRefuted: z.enum(['noop', 'union']),
  machine: machineIdentitySchema,
  /** The public key that signs clients' credentials: with `authorities`, the first of those. */
  authority: digestSchema,
  /** The replicas' public keys, in the order of their ids. */
  replicas: z.array(digestSchema).max(LIMITS.replicas),
  epoch: epochSettingsSchema,
  /** The backup that seeded this cluster, or null if it started empty. */
  genesis: z.strictObject({ epoch: z.int().min(0), stateHash: digestSchema }).nullable(),
  /** Left out in format 1, whose clusters thereby keep their ids. */
  format: z.literal(NEWEST_FORMAT, { error: formatFault }).optional(),
  /** Left out in generation 0, unless that was restored from a cluster whose ids had gaps. */
  generation: generationSchema.optional(),
  /** Left out while one key issues every name, as it must in format 1. */
  authorities: authoritiesSchema.optional(),
  /** How far a command's time may be from a voter's clock. Left out in format 1. */
  clockToleranceMs: z.int().min(100).max(86_400_000).optional(),
});
export type Identity = z.infer<typeof identitySchema>;

export const formatOf = ({ format }: { readonly format?: Format }): Format => format ?? 1;

export const clockToleranceOf = (identity: Pick<Identity, 'clockToleranceMs'>): number =>
  identity.clockToleranceMs ?? DEFAULT_CLOCK_TOLERANCE_MS;

/** Why an identity does not fit its format. */
export function formatMisfit(identity: Identity): string | undefined {
  if (formatOf(identity) > 1) return undefined;
  if (identity.machine.listable) return '"listable" needs format 2';
  return identity.clockToleranceMs ? '"clockToleranceMs" needs format 2' : undefined;
}

/** How an identity, or a file of settings, states its format. */
export const formatField = (format: Format): Pick<Identity, 'format'> =>
  format === 1 ? {} : { format };

export interface Cluster extends Identity {
  readonly id: string;
  /** Δ, the assumed bound on a message's delay. It only sets timers. */
  readonly deltaMs: number;
  readonly n: number;
  readonly f: number;
  /** Q = n − f. */
  readonly quorum: number;
  /** T = n − 3f: how many of a quorum must show a value that may have committed. */
  readonly threshold: number;
  readonly replicaIds: readonly ReplicaId[];
  /** By id, with holes where ids have gaps. */
  readonly replicaKeys: readonly Uint8Array[];
  /** After generation 0: the generation before, and the final checkpoint that it ended with. */
  readonly start?: { readonly previous: Cluster; readonly final: StableCheckpoint };
  /** The checkpoint that the generation starts from. The first tag is the one after. */
  readonly genesisEpoch: Tag;
  /** The most commands that a close can admit: ⌈QB/T⌉. */
  readonly maxMembers: number;
  /** L: the most ids in a fast vote or a set of waits. A union has at most Q·L. */
  readonly maxDependencies: number;
  /** The largest valid envelope: a proposal whose every status is as large as can be. */
  readonly maxEnvelopeBytes: number;
}

export const ENCODED_ID_BYTES = 54;

/** The most faults that `n` replicas tolerate. Throws if that is none. */
export function faultsTolerated(n: number, protocol: Protocol): number {
  const factor = protocol === '5f+1' ? 5 : 7;
  if (n > factor) return Math.floor((n - 1) / factor);
  throw new ConfigurationError(
    `${n} replicas tolerate no fault under ${protocol}: use at least ${factor + 1}`,
  );
}

/** Parsing puts the fields in one order, so the hash does not depend on a file's. */
export const clusterIdOf = (identity: Identity): string =>
  digestOf(`fastbft cluster ${JSON.stringify(identitySchema.parse(identity))}`);

/** Undefined if the replica is no member. */
export const publicKeyOf = ({ replicas, replicaIds }: Cluster, id: number): string | undefined =>
  replicas[replicaIds.indexOf(asReplicaId(id))];

/** A generation after the first comes from `successorOf`, which knows where it starts. */
export function createCluster(settings: Identity, deltaMs: number): Cluster {
  const identity = identitySchema.parse(settings);
  const misfit = formatMisfit(identity);
  if (misfit) throw new ConfigurationError(misfit);
  const n = identity.replicas.length;
  const f = faultsTolerated(n, identity.protocol);
  if (new Set(identity.replicas).size < n) {
    throw new ConfigurationError('two replicas have the same public key: give each its own');
  }
  const quorum = n - f;
  const threshold = n - 3 * f;
  const maxMembers = Math.ceil((quorum * identity.epoch.commands) / threshold);
  const maxDependencies = 2 * (identity.epoch.commands + maxMembers);
  const maxIds = maxDependencies * quorum * (2 * quorum + 3);
  const replicaIds = (identity.generation?.ids ?? [...identity.replicas.keys()]).map(asReplicaId);
  const replicaKeys: Uint8Array[] = [];
  identity.replicas.forEach((key, index) => (replicaKeys[replicaIds[index]!] = fromBase64(key)));
  return {
    ...identity,
    id: clusterIdOf(identity),
    deltaMs,
    n,
    f,
    quorum,
    threshold,
    replicaIds,
    replicaKeys,
    genesisEpoch: asTag(identity.genesis?.epoch ?? 0),
    maxMembers,
    maxDependencies,
    maxEnvelopeBytes: maxIds * ENCODED_ID_BYTES + 2 * LIMITS.replyBytes,
  };
}

/** (hash(id) + v) mod n. The tag is added so that closes, which have no hash, rotate too. */
export function coordinatorOf(id: Id, view: View, cluster: Cluster): ReplicaId {
  let hash: number = tagOf(id);
  for (let at = 9; at < 13; at++) hash = hash * 131 + id.charCodeAt(at);
  return cluster.replicaIds[(hash + view) % cluster.n]!;
}
