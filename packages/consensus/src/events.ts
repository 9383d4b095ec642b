import type { Body, Checkpoint, Decision, Id, ReplicaId, Tag, View } from '@fastbft/wire';

/** Which case of `Propose` a value follows from. */
export type ProposalCase = 'voted' | 'candidate' | 'refuted' | 'union';

export type ConsensusEvent =
  /** `view` is 0 on the fast path. `replayed` means that it was read back from the log. */
  | {
      readonly type: 'committed';
      readonly id: Id;
      readonly view: View;
      readonly value: Decision;
      readonly replayed: boolean;
    }
  | { readonly type: 'view'; readonly id: Id; readonly view: View }
  | { readonly type: 'proposed'; readonly id: Id; readonly view: View; readonly case: ProposalCase }
  | { readonly type: 'waiting'; readonly id: Id; readonly on: readonly Id[] }
  | { readonly type: 'refused'; readonly id: Id; readonly reason: Body<'Refusal'>['reason'] }
  | { readonly type: 'lateVote'; readonly id: Id }
  | { readonly type: 'voided'; readonly id: Id }
  | { readonly type: 'opened'; readonly tag: Tag }
  /** The close of a tag is decided. */
  | { readonly type: 'closed'; readonly tag: Tag; readonly members: readonly Id[] }
  /** The node holds this stable checkpoint's state. It is also emitted at each start. */
  | { readonly type: 'checkpoint'; readonly checkpoint: Checkpoint }
  /** This node computed another state than a stable checkpoint, or than f+1 of its peers. */
  | {
      readonly type: 'diverged';
      readonly epoch: Tag;
      readonly own: string;
      readonly others: string;
    }
  /** The node lost its votes. `mutedThrough` is null until enough peers have answered. */
  | { readonly type: 'rejoining'; readonly mutedThrough: Tag | null }
  | {
      readonly type: 'misbehaviour';
      readonly replica: ReplicaId;
      readonly id: Id;
      /** Two envelopes that `openEvidence` accepts. */
      readonly evidence: readonly [Uint8Array, Uint8Array];
    };
