import { openStable, replicaParty } from '@fastbft/wire';
import type { ReplicaId, StableCheckpoint, Verified, Verifier } from '@fastbft/wire';
import type { TransferOutbox } from './mail';

// In units of Δ.
export const POLL_EVERY = 2;
const RECENT_FOR = 64;

/** The members' stable checkpoint was no later than `epoch`, a moment before `atMs`. */
interface Sighting {
  readonly epoch: number;
  readonly atMs: number;
}

/** What a node that is no member has seen of the members' checkpoints. It outlives the actors. */
export class Sightings {
  private latest: Sighting | undefined;
  /** The latest whose checkpoint the node has come to hold. */
  private met: Sighting | undefined;

  note(sighting: Sighting, held: number): void {
    if (this.latest && this.latest.epoch <= held) this.met = this.latest;
    this.latest = sighting;
  }

  isPast(epoch: number): boolean {
    return this.latest !== undefined && this.latest.epoch > epoch;
  }

  /** G2: whether the checkpoint `held` was the newest a short while ago. */
  isRecent(held: number, nowMs: number, deltaMs: number): boolean {
    return [this.latest, this.met].some(
      (seen) => seen && seen.epoch <= held && nowMs - seen.atMs <= RECENT_FOR * deltaMs,
    );
  }
}

/** Asks the members for their stable checkpoint, on behalf of a learner or a leaver. */
export class Follower {
  private readonly answered = new Set<ReplicaId>();
  newest: StableCheckpoint | undefined;

  constructor(
    private readonly verifier: Verifier,
    private readonly out: TransferOutbox,
  ) {}

  get epoch(): number {
    return this.newest?.checkpoint.epoch ?? this.verifier.cluster.genesisEpoch;
  }

  /** A request for no parts is answered with the certificate. */
  poll(): void {
    const body = { request: 0, names: [], maxBytes: 0 };
    for (const member of this.verifier.cluster.replicaIds) {
      this.out.send({ type: 'GetParts', to: replicaParty(member), body });
    }
  }

  /** Returns true each time that 2f+1 members have answered. */
  accept({ replica, from, body }: Verified<'Parts'>): boolean {
    const { replicaIds, f } = this.verifier.cluster;
    if (body.parts.length + body.lacking.length > 0 || !replicaIds.includes(replica)) return false;
    if (body.epoch > this.epoch) {
      const stable = openStable(body.certificate, this.verifier);
      if (!stable) this.out.drop('invalid', from);
      else if (stable.checkpoint.epoch > this.epoch) this.newest = stable;
    }
    if (this.answered.add(replica).size <= 2 * f) return false;
    this.answered.clear();
    return true;
  }
}
