import type { Prepared } from '@fastbft/machine';
import type { Id, ReplicaId, Tag, Value } from '@fastbft/wire';
import type { Claim } from './claim';
import type { SubmitError } from './errors';
import type { Receipt } from './receipt';

export type Settlement =
  | { readonly ok: true; readonly value: Value; readonly id: Id; readonly receipt?: Receipt }
  | { readonly ok: false; readonly error: SubmitError };

/** A watcher, as the actor knows it. Only a port calls it. */
export interface Hinted {
  hint(): void;
}

/** One operation, from `submit` until its caller is answered. */
export interface Submission {
  readonly prepared: Prepared;
  /** Set by the batcher, since it depends on the generation. */
  claim: Claim | undefined;
  /** Of the machine that prepared it. The framework's own operations have none. */
  readonly version?: number | undefined;
  readonly timeoutMs: number;
  readonly deadlineMs: number;
  readonly wantsReceipt: boolean;
  /** Whether it is to go as a direct read. It is cleared when that is ruled out, or has failed. */
  isDirect: boolean;
  /** Set if it is a watcher's read. */
  readonly watcher?: Hinted | undefined;
  /** For the port that answers callers. The actor only carries it. */
  readonly done: (settlement: Settlement) => void;
  /** How often the replicas have forgotten its result. */
  timesForgotten: number;
  /** Set once. The operation may still be in a command, for the sake of the others there. */
  settlement: Settlement | undefined;
}

export type ClientActorEvent =
  /** A new attempt was signed. */
  | {
      readonly type: 'sent';
      readonly id: Id;
      readonly attempt: number;
      readonly operations: number;
    }
  /** An attempt went unanswered for a while, and was sent again. */
  | { readonly type: 'resent'; readonly id: Id; readonly count: number }
  /** An attempt is proven never to execute, or its reads are forgotten, so they go under a new id. */
  | {
      readonly type: 'retrying';
      readonly id: Id;
      readonly cause: 'noop' | 'void' | 'refused' | 'time' | 'forgotten';
    }
  /** A direct read has ended. The operations that it left unanswered go as a command. */
  | {
      readonly type: 'read';
      readonly id: Id;
      readonly operations: number;
      readonly answered: number;
    }
  | { readonly type: 'epoch'; readonly tag: Tag }
  /** The cluster has changed, and the client has followed it. */
  | { readonly type: 'generation'; readonly number: number }
  /** These replicas signed a reply other than the one that was accepted. */
  | { readonly type: 'disagreement'; readonly id: Id; readonly replicas: readonly ReplicaId[] }
  /** Operations are waiting, and the replicas are not heard: the broker may be at fault. */
  | { readonly type: 'stalled'; readonly answered: number };
