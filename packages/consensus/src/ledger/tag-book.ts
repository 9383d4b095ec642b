import { closeId } from '@fastbft/wire';
import type { Cluster, Id, ReplicaId, Tag } from '@fastbft/wire';
import { Budget, scaled } from './budget';
import type { Amount } from './budget';
import { Instance, NO_KEYS } from './instance';

/** One tag's instances, its close, and what is left of its caps. */
export class TagBook {
  readonly commands: Instance[] = [];
  readonly close: Instance;
  /** M(e), once the close is decided. */
  members: ReadonlySet<Id> | undefined;
  private readonly cap: Budget;
  private readonly shares = new Map<string, Budget>();
  private readonly unvoted = new Map<ReplicaId, Budget>();

  constructor(
    readonly tag: Tag,
    private readonly cluster: Cluster,
  ) {
    this.close = new Instance(closeId(tag), NO_KEYS, 0);
    this.cap = new Budget(cluster.epoch);
  }

  /** Signing the list closes a tag (C5), and so does learning the decision. */
  get isClosed(): boolean {
    return this.close.fastVote !== undefined || this.members !== undefined;
  }

  hasRoom(client: string, size: Amount): boolean {
    return this.cap.fits(size) && (this.shares.get(client) ?? this.newShare()).fits(size);
  }

  /** Takes a slot of the cap and of the client's share. Returns whether a turn is due. */
  charge(client: string, size: Amount): boolean {
    const share = this.shares.get(client) ?? this.newShare();
    this.shares.set(client, share);
    share.use(size);
    this.cap.use(size);
    return share.isHalfUsed || this.cap.isHalfUsed;
  }

  /**
   * Takes room for a request that is kept without a vote because `source` may name it (C4). A
   * correct replica names what it voted on, the members, and what f others' statuses named.
   */
  chargeUnvoted(source: ReplicaId, size: Amount): boolean {
    const { epoch, f, quorum, threshold } = this.cluster;
    const budget =
      this.unvoted.get(source) ?? new Budget(scaled(epoch, (f + 1) * (1 + quorum / threshold)));
    this.unvoted.set(source, budget);
    if (!budget.fits(size)) return false;
    budget.use(size);
    return true;
  }

  private newShare(): Budget {
    return new Budget(scaled(this.cluster.epoch, 1 / 2));
  }
}
