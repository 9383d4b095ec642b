import { asTag } from '@fastbft/wire';
import type { Cluster, Id, ReplicaId, Tag } from '@fastbft/wire';

/** A tag in use ends by then even if it is far from full, so that state is compared often. */
export const MAX_TAG_TICKS = 25;
/** Enough for two lost disks, each of which takes up to four turns to leave behind. */
const QUICK_TURNS = 8;
const QUICK_TURNS_RETURN_TICKS = 1000;

/** What one other replica has said of itself. It guides timing and pulling, never a decision. */
export class Peer {
  heardAtTick = 0;
  /** When it was last heard again after a silence, without having restarted. */
  resumedAtTick = -Infinity;
  mutedThrough = asTag(0);
  clockAheadMs: number | undefined;
  /** The latest tag whose checkpoint it has signed, so that it has all that tag's outcomes. */
  finished = asTag(0);
  /** How many heartbeats in a row have shown it behind this replica. */
  laggedFor = 0;
  /** The start of the peer that `cursor` counts from. */
  boot = '';
  /** How far this replica has read the peer's commit order. */
  cursor = 0;
  /** What the peer has committed and this replica has not, with the tick in which it said so. */
  readonly missing = new Map<Id, number>();
  /** What the peer has been sent on request in this tick. */
  readonly served = { bytes: 0, certificates: new Set<Id>() };
  accused = 0;
  /** The tick in which it was last sent a turn or a checkpoint that it lacked. */
  helpedAtTick = -1;
  /** The size of its large messages on unfinished instances. */
  bulkBytes = 0;
  /** The tags that have lately been cut short because it said that it had lost its votes. */
  private readonly cutShort = new Set<Tag>();
  private cutShortAtTick = 0;

  constructor(
    readonly id: ReplicaId,
    public open: Tag,
  ) {}

  /** P9: its word ends only a few tags early, since each turn ages results and idempotency keys. */
  mayCutShort(tag: Tag, tick: number): boolean {
    if (tick - this.cutShortAtTick >= QUICK_TURNS_RETURN_TICKS) this.cutShort.clear();
    if (this.cutShort.size >= QUICK_TURNS) return this.cutShort.has(tag);
    this.cutShort.add(tag);
    this.cutShortAtTick = tick;
    return true;
  }
}

export const SILENT_AFTER_TICKS = 2;
const HALTING_FOR_TICKS = 50;

export class Peers {
  readonly all: readonly Peer[];

  constructor(cluster: Cluster, self: ReplicaId, open: Tag) {
    this.all = cluster.replicaIds.filter((id) => id !== self).map((id) => new Peer(id, open));
  }

  /** Undefined for this replica itself. */
  get(id: ReplicaId): Peer | undefined {
    return this.all.find((peer) => peer.id === id);
  }

  silent(tick: number): Peer[] {
    return this.all.filter((peer) => tick - peer.heardAtTick > SILENT_AFTER_TICKS);
  }

  /** Those that run in fits, as a replica does whose every sync takes seconds. */
  halting(tick: number): Peer[] {
    return this.all.filter((peer) => tick - peer.resumedAtTick <= HALTING_FOR_TICKS);
  }

  /** The newest tag that f+1 of them say is open, and so at least one correct replica. */
  newestOpen(f: number): Tag {
    return this.all.map(({ open }) => open).sort((a, b) => b - a)[f]!;
  }

  /** Those not worth waiting for in this tag: silent of late, abstaining, or far behind. */
  absent(tag: Tag, tick: number): ReplicaId[] {
    const silent = this.silent(tick);
    return this.all
      .filter((peer) => silent.includes(peer) || peer.mutedThrough >= tag || peer.open < tag - 1)
      .map((peer) => peer.id);
  }
}
