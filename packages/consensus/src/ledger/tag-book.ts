import { ENCODED_ID_BYTES, closeId } from '@fastbft/wire';
import type { Cluster, Id, ReplicaId, Tag } from '@fastbft/wire';
import { Budget } from './budget';
import type { Amount } from './budget';
import { Instance, NO_KEYS } from './instance';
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
  /** The size of this replica's late votes on unfinished members, and whether others wait for room. */
  readonly lateVotes = { bytes: 0, areHeldBack: false };
  /** By replica, its outsized statuses that were let through in late views: their total, and each. */
  private readonly excused = new Map<
    ReplicaId,
    { bytes: number; readonly byId: Map<Id, number> }
  >();
  private readonly unvoted = new Map<ReplicaId, Budget>();

  constructor(
    readonly tag: Tag,
    private readonly cluster: Cluster,
  ) {
    this.close = new Instance(closeId(tag), NO_KEYS, 0);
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

  /** P5: a correct replica's votes are within the cap on ids, so each replica is excused that much. */
  excuse(replica: ReplicaId, id: Id, bytes: number): boolean {
    const account = this.excused.get(replica) ?? { bytes: 0, byId: new Map<Id, number>() };
    this.excused.set(replica, account);
    const more = bytes - (account.byId.get(id) ?? 0);
    if (more <= 0) return true;
    if (account.bytes + more > ENCODED_ID_BYTES * idsPerTag(this.cluster.epoch)) return false;
    account.bytes += more;
    account.byId.set(id, bytes);
    return true;
  }
}
