import { ALL_REPLICAS, asTag, replicaParty } from '@fastbft/wire';
import type { Cluster, ReplicaId, Tag, Verified } from '@fastbft/wire';
import type { ConsensusOutbox } from '../mail';
import { encodeRecord } from '../records';
import type { ProtocolRecord } from '../records';

/** Over 3Δ: time for clients to hear of the new tag, and for their last requests to arrive. */
const GRACE_DELTAS = 3.5;

/** E1 and the start of E4: when the next tag opens, and when the one before it closes. */
export class Turns {
  open: Tag;
  /** The f+1 asks that opened it. There are none if a checkpoint did. */
  private evidence: Uint8Array[] = [];
  /** Asks for the two tags after `open`, by sender. */
  private readonly asks = new Map<Tag, Map<ReplicaId, Uint8Array>>();
  private wanted = false;
  private isEnding = false;

  constructor(
    private readonly cluster: Cluster,
    private readonly out: ConsensusOutbox,
    private stable: Tag,
    records: readonly ProtocolRecord[],
  ) {
    this.open = asTag(stable + 1);
    for (const record of records) {
      if (record.kind !== 'open' || record.tag < this.open || record.tag > stable + 2) continue;
      this.open = record.tag;
      this.evidence = record.asks;
    }
  }

  start(): void {
    if (this.open === this.stable + 2) this.startGrace();
    // G6: those who have left wait for a generation's first checkpoint.
    else if (this.cluster.start && this.stable === this.cluster.genesisEpoch) this.want(null);
  }

  /** G4: the stable checkpoint holds a decided change, so the open tag is the last, and closes now. */
  end(): void {
    this.isEnding = true;
    this.wanted = false;
    this.out.tell('replica', { type: 'close', tag: this.open });
  }

  want(tag: Tag | null): void {
    if (this.wanted || this.isEnding || (tag ?? this.open) !== this.open) return;
    this.wanted = true;
    this.resend();
  }

  /** Returns whether there was anything to send. */
  resend(): boolean {
    const body = { tag: asTag(this.open + 1) };
    if (this.wanted) this.out.send({ type: 'Ask', to: ALL_REPLICAS, body });
    return this.wanted;
  }

  onAsk({ replica, bytes, body: { tag } }: Verified<'Ask'>): void {
    if (tag <= this.open || tag > this.open + 2) return;
    this.asks.set(tag, (this.asks.get(tag) ?? new Map()).set(replica, bytes));
    this.openIfAsked();
  }

  onGraceOver(): void {
    this.out.tell('replica', { type: 'close', tag: asTag(this.open - 1) });
  }

  onCheckpointed(epoch: Tag, isEnding: boolean): void {
    this.stable = epoch;
    if (this.open <= epoch) this.openNext([]);
    if (isEnding) this.end();
    this.openIfAsked();
  }

  /** A faulty replica may have asked only some, so the asks are passed on (C3). */
  help(peer: ReplicaId, open: Tag): void {
    if (open >= this.open || this.evidence.length === 0) return;
    this.out.send({ type: 'Turn', to: replicaParty(peer), body: { asks: this.evidence } });
  }

  private openIfAsked(): void {
    if (this.isEnding) return;
    const asks = [...(this.asks.get(asTag(this.open + 1))?.values() ?? [])];
    // If checkpoints stall no tag opens: back-pressure, not growth.
    if (asks.length <= this.cluster.f || this.open > this.stable + 1) return;
    this.openNext(asks.slice(0, this.cluster.f + 1));
    this.out.send({ type: 'Turn', to: ALL_REPLICAS, body: { asks: this.evidence } });
    this.startGrace();
  }

  private openNext(asks: Uint8Array[]): void {
    const tag = (this.open = asTag(this.open + 1));
    this.evidence = asks;
    this.wanted = false;
    this.asks.delete(tag);
    this.out.persist(tag, encodeRecord({ kind: 'open', tag, asks }));
    this.out.tell('replica', { type: 'open', tag });
    this.out.emit({ type: 'opened', tag });
  }

  private startGrace(): void {
    this.out.setTimer('grace', GRACE_DELTAS * this.cluster.deltaMs);
  }
}
