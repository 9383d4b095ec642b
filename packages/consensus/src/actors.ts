import type { Actor, Address } from '@fastbft/actors';
import type { MessageType } from '@fastbft/wire';
import { Epoch } from './epoch/epoch';
import { recordsThrough } from './records';
import type { ProtocolRecord } from './records';
import { Recovery } from './recovery';
import type { ReplicaOptions } from './replica/context';
import { Replica } from './replica/replica';

export interface ConsensusOptions extends ReplicaOptions {
  readonly records: readonly ProtocolRecord[];
  readonly votesLost: boolean;
}

/** A node's long-lived protocol actors, as its log and its stored checkpoint leave them. */
export function createConsensusActors({
  records: logged,
  votesLost,
  ...options
}: ConsensusOptions): Record<Address, Actor> {
  // G4: a log that has outlived its state may go on into a later generation.
  const { stable, successor } = options.baseline;
  const records = successor ? recordsThrough(logged, stable!.checkpoint.epoch + 1) : logged;
  return {
    replica: new Replica(options, records, votesLost),
    recovery: new Recovery(),
    epoch: new Epoch(options, records, votesLost),
  };
}

const replica = ['replica'];
const epoch = ['epoch'];

export const CONSENSUS_ROUTES: Partial<Record<MessageType, readonly Address[]>> = {
  Request: replica,
  Read: replica,
  Forward: replica,
  FastVote: replica,
  Status: replica,
  Validate: replica,
  ValidateOk: replica,
  Propose: replica,
  Vote: replica,
  ViewChange: replica,
  NewView: replica,
  Commit: replica,
  Hello: replica,
  Heartbeat: replica,
  Sync: replica,
  Progress: replica,
  Fetch: replica,
  Ask: epoch,
  Turn: epoch,
  Checkpoint: epoch,
  Stable: epoch,
  Rejoin: epoch,
  RejoinOk: epoch,
};
