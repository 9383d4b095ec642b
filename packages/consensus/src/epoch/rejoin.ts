import { ALL_REPLICAS, asTag } from '@fastbft/wire';
import type { Cluster, ReplicaId, Tag } from '@fastbft/wire';
import type { ConsensusOutbox } from '../mail';
import { encodeRecord } from '../records';

/**
 * Bounds the tags in which a replica that lost its log may have voted (C8). Its last checkpoint had
 * Q signers, each holding the one before. Any 2f+1 others include a correct one of those, so the
 * highest that they hold, c, is at most one lower, and the replica had opened at most c+3.
 */
export class Rejoin {
  private readonly answered = new Set<ReplicaId>();

  constructor(
    private readonly cluster: Cluster,
    private readonly out: ConsensusOutbox,
    /** Fresh, so that no answer from before the loss can be replayed. */
    readonly nonce: string,
    private highest: Tag,
  ) {
    out.emit({ type: 'rejoining', mutedThrough: null });
  }

  resend(): void {
    this.out.send({ type: 'Rejoin', to: ALL_REPLICAS, body: { nonce: this.nonce } });
  }

  /** Takes another replica's certified epoch. Returns whether the bound is now known. */
  onAnswer(peer: ReplicaId, stable: Tag): boolean {
    if (stable > this.highest) this.highest = stable;
    if (this.answered.add(peer).size <= 2 * this.cluster.f) return false;
    const through = asTag(this.highest + 3);
    this.out.persist(asTag(through + 2), encodeRecord({ kind: 'mute', through }));
    this.out.push({ type: 'trustLog' });
    this.out.tell('replica', { type: 'unmute', after: through });
    this.out.emit({ type: 'rejoining', mutedThrough: through });
    return true;
  }
}
