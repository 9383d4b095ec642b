import { NO_FOOTPRINT, closeId } from '@fastbft/wire';
import type { Cluster, Id, ReplicaId, Tag } from '@fastbft/wire';
import { Budget } from './budget';
import type { Amount } from './budget';
import { Instance } from './instance';
import { Shares, idsPerTag } from './shares';

/** One tag's instances, its close, and what is left of its caps. */
export class TagBook {
  readonly commands: Instance[] = [];
  readonly close: Instance;
  readonly shares: Shares;
  /** M(e), once the close is decided. */
  members: ReadonlySet<Id> | undefined;
  /** The members from the highest rank down, less some at the end that have their outcomes. */
  undecided: Id[] = [];
  readonly lateVotes = {
    /** The size of this replica's on unfinished members. */
    bytes: 0,
    /** Whether others wait for room. */
    areHeldBack: false,
    /** Like `undecided`, less some at the end that have a vote. */
    members: [] as Id[],
  };
  /** By replica, the ids in its outsized statuses that late views let through: in all, and by instance. */
  private readonly excused = new Map<ReplicaId, { ids: number; readonly byId: Map<Id, number> }>();
  private readonly unvoted = new Map<ReplicaId, Budget>();

  constructor(
    readonly tag: Tag,
    private readonly cluster: Cluster,
  ) {
    this.close = new Instance(closeId(tag), NO_FOOTPRINT, 0);
    this.shares = new Shares(cluster.epoch);
  }

  /** Signing the list closes a tag (C5), and so does learning the decision. */
  get isClosed(): boolean {
    return this.close.fastVote !== undefined || this.members !== undefined;
  }

  /**
   * Takes room for a request that is kept without a vote because `source` may name it (C4). That
   * is enough for all that a correct replica votes on. Whatever else it names waits for the close
   * at worst, which makes each id either a member, that needs no room, or void.
   */
  chargeUnvoted(source: ReplicaId, size: Amount): boolean {
    const budget = this.unvoted.get(source) ?? new Budget(this.cluster.epoch);
    this.unvoted.set(source, budget);
    return budget.take(size);
  }

  /** P5: a correct replica's votes on time are within the cap on ids, so each is excused that many. */
  excuse(replica: ReplicaId, id: Id, ids: number): boolean {
    const account = this.excused.get(replica) ?? { ids: 0, byId: new Map<Id, number>() };
    this.excused.set(replica, account);
    const more = ids - (account.byId.get(id) ?? 0);
    if (more <= 0) return true;
    if (account.ids + more > idsPerTag(this.cluster.epoch)) return false;
    account.ids += more;
    account.byId.set(id, ids);
    return true;
  }
}
