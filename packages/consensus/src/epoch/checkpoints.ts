import { ALL_REPLICAS, asTag, checkpointHash, membershipHash } from '@fastbft/wire';
import { replicaParty, sameBytes } from '@fastbft/wire';
import type {
  Checkpoint,
  Cluster,
  ReplicaId,
  StableCheckpoint,
  Tag,
  Verified,
} from '@fastbft/wire';
import type { ConsensusOutbox } from '../mail';
import { encodeRecord } from '../records';

/** How long to go on executing toward a checkpoint that is stable elsewhere, before fetching it. */
const PATIENCE_DELTAS = 12;
/** The same once peers are two checkpoints ahead, and so have deleted the commands. */
const SHORT_PATIENCE_DELTAS = 2;

/** E7: signs this node's checkpoints, gathers its peers', and decides when to fetch state. */
export class Checkpoints {
  /** What this node computed for the tag after `stable`. */
  private own: Checkpoint | undefined;
  private installing: StableCheckpoint | undefined;
  private diverged = false;
  hasSignedFinal = false;
  /** Signatures on the two checkpoints after `stable`, by sender. */
  private readonly votes = new Map<Tag, Map<ReplicaId, Verified<'Checkpoint'>>>();
  /** Certificates for those two. */
  private readonly certified = new Map<Tag, StableCheckpoint>();
  private newest: StableCheckpoint | undefined;
  private patience: number | undefined;
  private fetching = false;

  constructor(
    private readonly cluster: Cluster,
    private readonly out: ConsensusOutbox,
    /** The checkpoint whose state this node holds. */
    public stable: StableCheckpoint | undefined,
    /** G4: set if the next checkpoint is final, to what that names. */
    public successor: string | undefined,
  ) {}

  /** Whether others may be counting on this node for the final state, which it can compute alone. */
  get owesFinal(): boolean {
    return this.hasSignedFinal && !this.diverged;
  }

  get epoch(): Tag {
    return this.stable?.checkpoint.epoch ?? this.cluster.genesisEpoch;
  }

  onComputed(epoch: Tag, stateHash: string, historyHash: string): void {
    if (epoch !== this.epoch + 1) return;
    this.own = {
      epoch,
      stateHash,
      historyHash,
      membershipHash: this.successor ?? membershipHash(this.cluster),
      previousHash: checkpointHash(this.stable?.checkpoint, this.cluster),
    };
    if (this.successor && !this.hasSignedFinal) {
      // Its peers will stop serving this tag's outcomes, so those must be in its own log.
      this.out.persist(epoch, encodeRecord({ kind: 'final', tag: epoch }));
      this.hasSignedFinal = true;
    }
    this.resend();
    this.compare();
  }

  /** Returns whether there was anything to send. */
  resend(): boolean {
    if (!this.own || this.installing) return false;
    this.out.send({ type: 'Checkpoint', to: ALL_REPLICAS, body: this.own });
    return true;
  }

  onCheckpoint(vote: Verified<'Checkpoint'>): void {
    const { epoch } = vote.body;
    if (epoch <= this.epoch || epoch > this.epoch + 2) return;
    if (!this.own) this.out.tell('replica', { type: 'finished', peer: vote.replica, tag: epoch });
    const votes = this.votes.get(epoch) ?? new Map<ReplicaId, Verified<'Checkpoint'>>();
    this.votes.set(epoch, votes.set(vote.replica, vote));
    const certificate = [...votes.values()]
      .filter((other) => sameBytes(other.encodedBody, vote.encodedBody))
      .map((other) => other.bytes);
    if (certificate.length < this.cluster.quorum) this.compare();
    else this.onStable({ checkpoint: vote.body, certificate });
  }

  onStable(stable: StableCheckpoint): void {
    const { epoch } = stable.checkpoint;
    if (epoch <= this.epoch || this.certified.has(epoch)) return;
    if (epoch <= this.epoch + 2) this.certified.set(epoch, stable);
    if (epoch > (this.newest?.checkpoint.epoch ?? 0)) {
      this.newest = stable;
      if (this.fetching) this.fetch();
      else this.beginPatience();
    }
    this.compare();
  }

  onInstalled(): void {
    this.stable = this.installing!;
    this.votes.delete(this.epoch);
    this.certified.delete(this.epoch);
    this.own = this.installing = this.patience = undefined;
    this.diverged = this.fetching = false;
    this.out.cancelTimer('behind');
    this.out.emit({ type: 'checkpoint', checkpoint: this.stable.checkpoint });
    this.beginPatience();
  }

  /** Fetches the newest checkpoint, unless this node is storing its own. */
  fetch(): void {
    if (this.installing || !this.newest || this.newest.checkpoint.epoch <= this.epoch) return;
    this.fetching = true;
    this.out.tell('transfer', { type: 'fetch', stable: this.newest });
  }

  /** This is also the answer to any message about a tag that has been deleted. */
  help(peer: ReplicaId, stable: Tag): void {
    if (!this.stable || stable >= this.epoch) return;
    const body = { certificate: [...this.stable.certificate] };
    this.out.send({ type: 'Stable', to: replicaParty(peer), body });
  }

  private beginPatience(): void {
    const ahead = (this.newest?.checkpoint.epoch ?? 0) - this.epoch;
    const patience = ahead > 1 ? SHORT_PATIENCE_DELTAS : PATIENCE_DELTAS;
    if (ahead <= 0 || patience === this.patience) return;
    this.patience = patience;
    this.out.setTimer('behind', patience * this.cluster.deltaMs);
  }

  /** Installs this node's checkpoint if it is the stable one, and raises the alarm if it differs. */
  private compare(): void {
    const { own, cluster } = this;
    if (!own || this.installing) return;
    const ownHash = checkpointHash(own, cluster);
    const differs = (other: Checkpoint): boolean => checkpointHash(other, cluster) !== ownHash;
    const stable = this.certified.get(asTag(own.epoch));
    if (stable && !differs(stable.checkpoint)) {
      this.installing = stable;
      return this.out.tell('executor', { type: 'stabilize', stable });
    }

    const against = [...(this.votes.get(own.epoch)?.values() ?? [])].filter(({ body }) =>
      differs(body),
    );
    const others =
      stable?.checkpoint ?? (against.length > cluster.f ? against[0]!.body : undefined);
    if (others && !this.diverged) {
      this.diverged = true;
      const { epoch } = own;
      this.out.emit({ type: 'diverged', epoch, own: own.stateHash, others: others.stateHash });
      const peers = against.map(({ replica }) => replica);
      if (peers.length > cluster.f) this.out.tell('transfer', { type: 'diagnose', epoch, peers });
    }
    if (stable && !this.fetching) this.fetch();
  }
}
