import type { StateReader, StateWrite } from '@fastbft/actors';
import { ConfigurationError, bytesSchema, checkpointSchema } from '@fastbft/wire';
import { countSchema, decode, encode, lineageOf } from '@fastbft/wire';
import type { Cluster, StableCheckpoint, Tag } from '@fastbft/wire';
import { z } from 'zod';
import type { Roots } from './parts';
import { EMPTY_STATE_HASH } from './trie-node';

const RECORD_KEY = 'baseline';
/** It stands for the form of the checkpoint's parts too. */
const VERSION = 1;
const versionedSchema = z.tuple([countSchema], z.unknown());
const recordSchema = z.tuple([
  z.literal(VERSION),
  z.string(),
  checkpointSchema,
  z.array(bytesSchema),
]);

/** A state that a replica may hold. It has no certificate if it is not a checkpoint of this generation. */
export interface Target extends Roots {
  readonly epoch: Tag;
  readonly stable: StableCheckpoint | undefined;
}

/** Without a checkpoint, the state that the generation starts from. */
export function targetOf(stable: StableCheckpoint | undefined, cluster: Cluster): Target {
  const { checkpoint } = stable ?? cluster.start?.final ?? {};
  if (checkpoint) {
    const { epoch, stateHash, historyHash } = checkpoint;
    const isOwn = !cluster.start || epoch > cluster.genesisEpoch;
    return { epoch, stateHash, historyHash, stable: isOwn ? stable : undefined };
  }
  const stateHash = cluster.genesis?.stateHash ?? EMPTY_STATE_HASH;
  return { epoch: cluster.genesisEpoch, stateHash, stable };
}

/** This one write makes a checkpoint, whose parts are on disk, the one that the node starts from. */
export const baselineWrite = (stable: StableCheckpoint, cluster: Cluster): StateWrite => [
  RECORD_KEY,
  encode([VERSION, cluster.id, stable.checkpoint, stable.certificate]),
];

/** It may be from before `cluster` began, if the node has yet to fetch the state that it starts from. */
export function readBaseline(reader: StateReader, cluster: Cluster): Target {
  const lineage = lineageOf(cluster);
  const bytes = reader.get(RECORD_KEY);
  if (!bytes) return targetOf(undefined, lineage[0]!);
  const [version = 0] = decode(bytes, versionedSchema) ?? [];
  if (version > VERSION) {
    throw new ConfigurationError(
      `the stored state has format ${version}, and this fastbft reads ${VERSION}: upgrade fastbft`,
    );
  }
  const record = decode(bytes, recordSchema);
  if (!record) throw new Error('the stored checkpoint is unreadable: wipe the data folder');
  const [, clusterId, checkpoint, certificate] = record;
  if (!lineage.some(({ id }) => id === clusterId)) {
    throw new ConfigurationError(
      'the stored state belongs to another cluster, or to a later generation than cluster.json knows: copy that file from another replica',
    );
  }
  return targetOf({ checkpoint, certificate }, cluster);
}
