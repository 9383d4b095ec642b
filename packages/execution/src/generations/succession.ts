import type { StateWrite, Store } from '@fastbft/actors';
import { hasSignedFinal, mutedThroughIn } from '@fastbft/consensus';
import type { ProtocolRecord } from '@fastbft/consensus';
import { decidedChange } from '@fastbft/machine';
import { asTag, generationOf, lineageOf, membersOf } from '@fastbft/wire';
import { successorHash, successorOf, toBase64 } from '@fastbft/wire';
import type { Cluster, Identity, ReplicaId, Signer, Tag, Verifier } from '@fastbft/wire';
import type { RetainedResults } from '../retained-results';
import { readBaseline, unlessDamaged } from '../state';
import type { Snapshot } from '../state';
import { handoverWrite, storedGeneration } from './chain-records';
import { Ended } from './ended';
import type { Standing } from './mail';

/** What one build of the actors works on. */
export interface Tenure {
  readonly snapshot: Snapshot;
  /** Given to a member. */
  readonly retained?: RetainedResults;
  /** Whether the actors that vote and execute have been built. */
  isVoting: boolean;
  /** Whether it had signed this generation's final checkpoint, and holds the one before. */
  readonly hasSignedFinal: boolean;
}

/** Which generation a node is in, and the durable step to the next. It outlives the actors. */
export class Succession {
  /** For the generation that the store has entered. */
  verifier: Verifier;
  /** Those that the node still answers for, by cluster id. */
  readonly ended = new Map<string, Ended>();
  tenure: Tenure | undefined;
  mutedThrough = asTag(0);
  /** The newest generation that the node has proof of. */
  private newest: Cluster;

  constructor(
    private readonly self: ReplicaId,
    private readonly signer: Signer,
    given: Verifier,
    private readonly store: Store,
  ) {
    this.verifier = storedGeneration(store.state, given);
    this.newest = given.cluster;
    this.learn(this.cluster);
    for (const next of lineageOf(this.cluster).slice(1)) {
      const ended = Ended.load(store.state, given, next);
      if (ended) this.ended.set(ended.verifier.cluster.id, ended);
    }
  }

  get cluster(): Cluster {
    return this.verifier.cluster;
  }

  /** The generation after the node's, once that is known to have ended. */
  get next(): Cluster | undefined {
    return lineageOf(this.newest)[generationOf(this.cluster) + 1];
  }

  get standing(): Standing {
    if (this.isIn(this.cluster)) return 'member';
    return lineageOf(this.cluster).some((earlier) => this.isIn(earlier)) ? 'leaver' : 'learner';
  }

  /** Whether it may have cast votes, in a tag that is still live, that it does not remember. */
  get isRejoining(): boolean {
    const stable = this.tenure?.snapshot.epoch ?? this.cluster.genesisEpoch;
    return this.store.log.votesLost || this.mutedThrough > stable;
  }

  isIn(identity: Identity): boolean {
    const key = toBase64(this.signer.publicKey);
    return membersOf(identity).some(({ id, publicKey }) => id === this.self && publicKey === key);
  }

  learn(cluster: Cluster): void {
    if (generationOf(cluster) > generationOf(this.newest)) this.newest = cluster;
  }

  /**
   * Takes the log as a build finds it, and returns whether the node has any work left in its
   * generation. Once that has ended, only a signer of the final checkpoint has: it may be the last
   * that can compute the state.
   */
  begin(records: readonly ProtocolRecord[]): boolean {
    this.tenure = undefined;
    this.mutedThrough = mutedThroughIn(records);
    const finalTag = this.next?.genesisEpoch;
    if (finalTag === undefined) return true;
    const isPast = readBaseline(this.store.state, this.newest).epoch > finalTag;
    return hasSignedFinal(records, finalTag) && !isPast;
  }

  /** Learns of the next generation from the node's own state, if that is the final checkpoint. */
  holdsFinal(): boolean {
    const snapshot = this.tenure?.snapshot;
    const final = snapshot?.target.stable;
    if (!snapshot || !final) return false;
    const next = unlessDamaged(() => decidedChange((key) => snapshot.get(key), this.cluster));
    if (!next || final.checkpoint.membershipHash !== successorHash(next)) return false;
    this.learn(successorOf(this.cluster, next, final));
    return true;
  }

  /** G5: moves on. No actor may run until the writes that it returns are on disk. */
  leave(): StateWrite[] {
    const next = this.next!;
    // G9: the mute is no bound, since the replica may have voted in generations that it has yet to hear of.
    if (this.mutedThrough > next.genesisEpoch) this.store.log.distrust();
    const ended = this.endedWith(next.genesisEpoch);
    if (ended) this.ended.set(this.cluster.id, ended);
    this.verifier = this.verifier.of(next);
    this.tenure = undefined;
    return [handoverWrite(next), ...(ended ? [ended.record] : [])];
  }

  private endedWith(finalTag: Tag): Ended | undefined {
    const { snapshot, retained } = this.tenure ?? {};
    if (!retained || snapshot?.epoch !== finalTag || snapshot.damage) return undefined;
    // The last tag is brief, so clients may have had no time to hear what became of the one before.
    const before = snapshot.historyBeforeFinal;
    const fromTag = before ? asTag(finalTag - 1) : finalTag;
    const history = new Set([...(before ?? []), ...snapshot.baseline.history].map(({ id }) => id));
    return new Ended(this.verifier, fromTag, finalTag, history, retained);
  }
}
