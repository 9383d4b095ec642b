import type { Outbox } from '@fastbft/actors';
import { ALL_REPLICAS, isHandover, openHandover, parseEnvelope, replicaParty } from '@fastbft/wire';
import type { Received, ReplicaId, Verifier } from '@fastbft/wire';
import type { GenerationEvent, SuccessionMail } from './mail';

export const LOOKOUT_TIMER = 'lookout';
/** A signer that can compute the final state has mostly done so by then. */
const POLL_EVERY_DELTAS = 12;

/**
 * G6: lets a signer of the final checkpoint go that cannot compute its state, once nobody needs it
 * to: a correct member of the next generation holds that state or a later one.
 */
export class Lookout {
  private readonly holders = new Set<ReplicaId>();

  constructor(
    private readonly self: ReplicaId,
    /** For the generation after the node's. */
    private readonly next: Verifier,
    private readonly out: Outbox<{ succession: SuccessionMail }, GenerationEvent>,
  ) {
    this.timePoll();
  }

  /** Members answer with their checkpoint's number. Those of later generations answer the hail. */
  poll(): void {
    const { cluster } = this.next;
    const members = cluster.replicaIds.filter((id) => id !== this.self).map(replicaParty);
    const body = { request: 0, names: [], maxBytes: 0 };
    for (const to of [...members, ALL_REPLICAS]) {
      this.out.send({ type: 'GetParts', to, body }, cluster);
    }
    this.timePoll();
  }

  /** Takes anybody's bytes, and returns whether they were a sound answer. */
  hear(subject: string, bytes: Uint8Array): boolean {
    const { cluster } = this.next;
    if (isHandover(subject, cluster)) {
      const hasEnded = typeof openHandover(bytes, this.next) !== 'string';
      if (hasEnded) this.out.tell('succession', { type: 'leave' });
      return hasEnded;
    }
    const envelope = parseEnvelope(bytes, cluster);
    if (typeof envelope === 'string' || envelope.type !== 'Parts') return false;
    const answer = this.next.open(envelope as Received<'Parts'>);
    if (typeof answer === 'string') return false;
    if (answer.body.epoch >= cluster.genesisEpoch) this.holders.add(answer.replica);
    if (this.holders.size > cluster.f) this.out.tell('succession', { type: 'leave' });
    return true;
  }

  private timePoll(): void {
    this.out.setTimer(LOOKOUT_TIMER, POLL_EVERY_DELTAS * this.next.cluster.deltaMs);
  }
}
