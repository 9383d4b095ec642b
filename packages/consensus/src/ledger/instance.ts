import { asView, conflicts, placeIn, tagOf, touchesAny } from '@fastbft/wire';
import type { Body, Command, Decision, Dependencies, Id, ReplicaId } from '@fastbft/wire';
import type { Footprint, Tag, Verified, View } from '@fastbft/wire';
import { sizeOf } from './budget';
import type { Amount } from './budget';
import type { DependencySet } from './dependencies';
import type { Chain, Use } from './key-index';

const NO_ENVELOPES: readonly Uint8Array[] = [];

/** A valid request. */
export interface Request {
  readonly command: Command;
  readonly envelope: Uint8Array;
  readonly size: Amount;
  /** An earlier attempt at it has died. */
  readonly isRetry: boolean;
}

export const requestOf = (
  command: Command,
  { attempt }: Body<'Request'>,
  envelope: Uint8Array,
): Request => ({ command, envelope, size: sizeOf(command), isRetry: attempt > 0 });

export interface Outcome {
  /** 0 on the fast path. */
  readonly view: View;
  readonly value: Decision;
  /** Empty for a void instance, whose tag's close is its certificate. */
  readonly certificate: readonly Uint8Array[];
}

export const VOID: Outcome = { view: asView(0), value: null, certificate: [] };

/** A valid vote with its value decoded. Null is noop. */
export interface Counted<Type extends 'FastVote' | 'Vote'> {
  readonly message: Verified<Type>;
  readonly set: DependencySet | null;
}

/** What a replica knows of one command, or of one tag's close. */
export class Instance {
  readonly tag: Tag;
  /** Absent on a close, and on a command that is known only from a checkpoint's history. */
  request: Request | undefined;
  /** Present exactly while the command is in the paper's `known`: its writes, reads and adds. */
  uses: Use[] | undefined;
  /** Its place in this node's order of execution, from 1. It is 0 until that is fixed. */
  order = 0;
  outcome: Outcome | undefined;

  // This replica's promises. Each is on disk before anything that reveals it is sent.
  fastVote: Dependencies | undefined;
  votedOnTime = false;
  /** Refused for a reason that may lapse, so that the refusal had to be logged (E2). */
  refusal: Body<'Refusal'>['reason'] | undefined;
  /** Above 0 only once there is a fast vote (R1). */
  view = asView(0);
  /** The f+1 `ViewChange` messages that ended the view before, if this replica saw them. */
  viewChanges: readonly Uint8Array[] = NO_ENVELOPES;
  vote: { readonly view: View; readonly value: Decision } | undefined;

  /** `fastVote` decoded. Absent after a restart, when its anchors may not be ordered yet. */
  ownSet: DependencySet | undefined;
  /** The first valid fast vote of each replica, until the outcome. */
  fastVotes: Counted<'FastVote'>[] = [];
  /** From then on only their envelopes, by replica: thousands of instances are kept for a tag. */
  witnessed: readonly (Uint8Array | undefined)[] = NO_ENVELOPES;
  /** Present from the first recovery message until the outcome. */
  round: Round | undefined;
  /** Whether the view's timer, or the wait for a last fast vote, is running. */
  timed = false;
  /** When this replica cast its fast vote, unless that was before a restart. */
  votedAtMs = -Infinity;
  /** What peers are charged for their large messages on it, until the outcome. */
  bulk: Map<string, { readonly replica: ReplicaId; readonly bytes: number }> | undefined;
  /** The peers that have asked for its certificate before there was one, until the outcome. */
  askers: Set<ReplicaId> | undefined;
  /** The tick in which the client's resend was last answered. */
  answeredAtTick = -1;

  constructor(
    readonly id: Id,
    readonly keys: Footprint,
    readonly bornAtTick: number,
  ) {
    this.tag = tagOf(id);
  }

  conflictsWith({ keys }: Instance): boolean {
    return conflicts(this.keys, keys);
  }

  writesKeyOf(keys: Footprint): boolean {
    return touchesAny(keys, this.keys.writes);
  }

  /** A liar picks the instance, so the work follows the smaller of the two sets of keys. */
  readsAndAddsOn(chains: ReadonlyMap<Chain, unknown>): Use[] {
    const uses = this.uses!;
    const { writes, reads, adds } = this.keys;
    if (reads.length + adds.length <= chains.size) {
      return uses.slice(writes.length).filter(({ chain }) => chains.has(chain));
    }
    return [...chains.keys()].flatMap(({ key }) => {
      const read = placeIn(reads, key);
      if (read >= 0) return uses[writes.length + read]!;
      const add = placeIn(adds, key);
      return add >= 0 ? uses[writes.length + reads.length + add]! : [];
    });
  }

  /** Dependencies, waits and refuters have this command's tag or the one before (E3). */
  sees(tag: Tag): boolean {
    return tag === this.tag || tag === this.tag - 1;
  }
}

/** A valid `Status` with its values decoded. */
export interface DecodedStatus {
  readonly message: Verified<'Status'>;
  readonly fastVote: DependencySet;
  readonly vote: DependencySet | null;
}

/** What has been heard of an instance's recovery. Each map keeps one entry per sender. */
export class Round {
  readonly votes = new Map<number, Counted<'Vote'>>();
  readonly statuses = new Map<number, DecodedStatus>();
  readonly viewChanges = new Map<number, Verified<'ViewChange'>>();
  /** The latest message of each type and sender, kept to catch a contradiction. */
  readonly said = new Map<string, Verified>();
  /** The distinct values in this view's statuses. Present while this node's coordinator runs. */
  labels: (DependencySet | null)[] | undefined;
  /** The lower-ranked instances that this replica last named in a `ValidateOk`. */
  waits: readonly Id[] = [];
  /** The view that this replica has asked to leave. */
  gaveUp = asView(0);
  timeouts = 0;
  /** How long after its own fast vote this replica found that recovery may be needed. */
  fastRoundMs: number | undefined;
  /** When it entered the current view, unless that was before a restart. */
  enteredAtMs: number | undefined;
  /** The last view whose time was charged to its coordinator. */
  chargedView = asView(0);
}

export const roundOf = (instance: Instance): Round => (instance.round ??= new Round());
