import type { Cluster, Tag } from '@fastbft/wire';

/** A learner will be a member if a proposal succeeds, and a leaver has been one. */
export type Standing = 'member' | 'learner' | 'leaver';

/** For the port that moves the node from one generation to the next. */
export type SuccessionMail =
  /** A verified handover shows that the node's generation has ended. */
  | { readonly type: 'handover'; readonly next: Cluster }
  /** The node holds the final checkpoint, or has given up on computing it. */
  | { readonly type: 'leave' };

export type GenerationEvent =
  /** The node has durably moved on to the newest generation that it knows. */
  | {
      readonly type: 'generation';
      readonly number: number;
      readonly firstTag: Tag;
      readonly standing: Standing;
    }
  /** It is a member, and cannot take part until it has this version of the machine. */
  | { readonly type: 'machineMissing'; readonly version: number }
  /** G6: it is a leaver, and nobody needs it any more. */
  | { readonly type: 'retired' };
