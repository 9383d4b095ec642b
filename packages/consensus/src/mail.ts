import type { Outbox } from '@fastbft/actors';
import type { Command, Decision, Dependencies, Footprint, Id, ReplicaId } from '@fastbft/wire';
import type { StableCheckpoint, Tag, View } from '@fastbft/wire';
import type { InstanceDescription, ReplicaDescription } from './description';
import type { ConsensusEvent } from './events';

/** A command of a checkpointed tag, with all that later votes need to know of it. */
export interface HistoryEntry extends Footprint {
  readonly id: Id;
}

/** The state on disk that a node starts from. */
export interface Baseline {
  /** Absent at genesis. */
  readonly stable: StableCheckpoint | undefined;
  /** The commands that executed in the checkpoint's tag, conflicting ones in their order. */
  readonly history: readonly HistoryEntry[];
  /** If the state holds a decided change: the `membershipHash` of the next checkpoint, which is final. */
  readonly successor?: string;
}

/** What the replica needs to know of a command that has run. */
export interface Run {
  readonly id: Id;
  /** By how much it grew the state that awaits its tag's checkpoint. */
  readonly writtenBytes: number;
  readonly resultBytes: number;
  /** The client names that it revoked. */
  readonly revoked: readonly string[];
}

/** An operation of a direct read, at a moment when every known change to its keys has run. */
export interface QuietOperation {
  readonly position: number;
  /** Q2: a digest of those changes. */
  readonly seen: string;
}

export interface QuietRead {
  readonly command: Command;
  readonly operations: readonly QuietOperation[];
  /** The room that its client is charged for, until `ReadDone` gives that back. */
  readonly size: number;
  readonly isCounted: boolean;
}

export interface ReadDone {
  readonly client: string;
  readonly size: number;
  readonly work: number;
}

export type ReplicaMail =
  /** From the executor: these commands now have their place, in this order. Noops are left out. */
  | { readonly type: 'ordered'; readonly ids: readonly Id[] }
  /** From the executor: these commands have run. */
  | { readonly type: 'executed'; readonly runs: readonly Run[] }
  /** From the executor: it has answered a `read`, or declined to. */
  | ({ readonly type: 'readDone' } & ReadDone)
  | { readonly type: 'open'; readonly tag: Tag }
  | { readonly type: 'close'; readonly tag: Tag }
  /** This node holds the state of the stable checkpoint `epoch`. */
  | { readonly type: 'checkpointed'; readonly epoch: Tag }
  /** This peer has signed a checkpoint for the tag. */
  | { readonly type: 'finished'; readonly peer: ReplicaId; readonly tag: Tag }
  | { readonly type: 'unmute'; readonly after: Tag }
  /** From a coordinator that can find no quorum fit to propose from. */
  | { readonly type: 'resign'; readonly id: Id; readonly view: View }
  /** From the recovery actor, which wants a `settled` for each of these. */
  | { readonly type: 'watch'; readonly waits: readonly Id[] }
  /** From the host, which gets a `description` with the same token. */
  | { readonly type: 'describe'; readonly token: string; readonly id: Id | null };

/** A valid `Status`. Within one view, two values have the same label if they are the same set. */
export interface LabelledStatus {
  readonly replica: ReplicaId;
  readonly bytes: Uint8Array;
  readonly fastVote: { readonly label: number; readonly value: Dependencies };
  readonly vote: { readonly label: number; readonly value: Decision } | null;
}

/** A valid `ValidateOk`. */
export interface Validation {
  readonly replica: ReplicaId;
  readonly bytes: Uint8Array;
  readonly value: Dependencies;
  readonly waits: readonly Id[];
}

export type CoordinatorMail =
  | { readonly type: 'status'; readonly status: LabelledStatus }
  | { readonly type: 'validation'; readonly validation: Validation }
  | { readonly type: 'released'; readonly wait: Id; readonly refutes: boolean };

export type RecoveryMail =
  | { readonly type: 'await'; readonly waiter: Id; readonly view: View; readonly waits: Id[] }
  /** `wait` has its outcome: the unexecuted commands that it depends on, or null for noop. */
  | { readonly type: 'settled'; readonly wait: Id; readonly explicit: readonly Id[] | null }
  /** The coordinator of this view has stopped. */
  | { readonly type: 'abandon'; readonly waiter: Id; readonly view: View };

/**
 * The replica sends each outcome once per start of the actors, and only for the two tags after
 * the stable checkpoint. So every tag up to a command's own less two has executed already.
 */
export type ExecutorMail =
  /**
   * `dependencies` leaves out those that anchors and marks stand for, which have been ordered. An id among
   * them whose tag is checkpointed needs no waiting for.
   */
  | { readonly type: 'committed'; readonly command: Command; readonly dependencies: readonly Id[] }
  | { readonly type: 'noop'; readonly id: Id }
  /** Every id with this tag that is not a member is void. */
  | { readonly type: 'closed'; readonly tag: Tag; readonly members: readonly Id[] }
  /** The client resent a committed request: send its `Reply` again, or `Forgotten`. */
  | { readonly type: 'resent'; readonly id: Id; readonly client: string }
  /** Its client's revocation has run, and it has not: answer as if it had run now. */
  | { readonly type: 'barred'; readonly command: Command }
  /** Answer these operations from the present state, or decline them. Then say `readDone`. */
  | ({ readonly type: 'read' } & QuietRead)
  /** This name has spent its allowance: decline those of its reads that have yet to run. */
  | { readonly type: 'shed'; readonly client: string }
  /** What the executor `computed` is stable. Make it the baseline on disk, then say `installed`. */
  | { readonly type: 'stabilize'; readonly stable: StableCheckpoint };

export type TransferMail =
  /**
   * Fetch this checkpoint's state and history, make them the baseline on disk, and restart the
   * actors. It is sent again for each later checkpoint, until the node catches up either way.
   */
  | { readonly type: 'fetch'; readonly stable: StableCheckpoint }
  /** These peers, f+1 or more, signed another state for `epoch`. Find out where it differs. */
  | { readonly type: 'diagnose'; readonly epoch: Tag; readonly peers: readonly ReplicaId[] };

export type EpochMail =
  /** From the replica, or the host: `tag` should end. Null means the newest, whichever it is. */
  | { readonly type: 'wantTurn'; readonly tag: Tag | null }
  /** From the executor, once all of the tag after the stable checkpoint has executed. */
  | {
      readonly type: 'computed';
      readonly epoch: Tag;
      readonly stateHash: string;
      readonly historyHash: string;
    }
  /** `successor` is as in `Baseline`. */
  | { readonly type: 'installed'; readonly epoch: Tag; readonly successor?: string }
  /** From the node, which has seen a handover with this final checkpoint. */
  | { readonly type: 'ended'; readonly final: StableCheckpoint }
  /** From the replica: a heartbeat showed that this peer lacks a turn or a checkpoint. */
  | {
      readonly type: 'lagging';
      readonly peer: ReplicaId;
      readonly open: Tag;
      readonly stable: Tag;
    };

export interface DescriptionMail {
  readonly type: 'description';
  readonly token: string;
  readonly replica: ReplicaDescription;
  readonly instance: InstanceDescription | null;
}

export type CoordinatorAddress = `coordinator.${string}`;
export const coordinatorAddress = (id: Id, view: View): CoordinatorAddress =>
  `coordinator.${id}.${view}`;

/** Which mail each address of a node takes. `host` and `succession` are ports: the program around the actors. */
export interface NodeMail {
  replica: ReplicaMail;
  recovery: RecoveryMail;
  executor: ExecutorMail;
  transfer: TransferMail;
  epoch: EpochMail;
  host: DescriptionMail;
  succession: { readonly type: 'leave' };
  [coordinator: CoordinatorAddress]: CoordinatorMail;
}

export type ConsensusOutbox = Outbox<NodeMail, ConsensusEvent>;
