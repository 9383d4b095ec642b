import { Outbox } from '@fastbft/actors';
import { ALL_REPLICAS, asTag, formatOf } from '@fastbft/wire';
import type { Cluster, Draft, Id, ReplicaId, Tag, Verifier } from '@fastbft/wire';
import type { Instance } from '../ledger/instance';
import { Ledger } from '../ledger/ledger';
import type { Baseline, ConsensusOutbox } from '../mail';
import { ReadDesk } from '../reads/desk';
import { encodeRecord } from '../records';
import type { ProtocolRecord } from '../records';
import { Validity } from '../validity';
import { CommitFeed } from './commit-feed';
import { Gate } from './gate';
import { Held } from './held';
import { Pace } from './pace';
import { Peers } from './peers';
import { WaitingRoom } from './waiting-room';

/** Stands for "every tag" while a replica that lost its votes does not know how many they span. */
export const ALL_TAGS = asTag(0xffffffff);

export interface ReplicaOptions {
  readonly self: ReplicaId;
  readonly verifier: Verifier;
  readonly baseline: Baseline;
  /** Whether the state of the newest stable checkpoint on disk has this name as revoked. */
  readonly isStoredAsRevoked: (client: string) => boolean;
  /** Differs at every start of the actors. */
  readonly session: string;
}

/** The replica actor's state, which its handlers in this folder share. */
export class Context {
  readonly out: ConsensusOutbox = new Outbox();
  readonly self: ReplicaId;
  readonly verifier: Verifier;
  readonly cluster: Cluster;
  readonly ledger: Ledger;
  readonly validity: Validity;
  readonly peers: Peers;
  readonly feed: CommitFeed;
  readonly gate: Gate;
  readonly reads: ReadDesk;
  readonly paces: { readonly commands: Pace; readonly closes: Pace };
  readonly held = new Held();
  readonly waiting = new WaitingRoom();
  /** The instances that the recovery actor waits for. */
  readonly watched = new Set<Id>();
  /** This replica signs no vote, list or refusal in tags up to this one. */
  mutedThrough = asTag(0);
  /** Counts heartbeats, which are 2Δ apart. */
  tick = 0;
  /** The tick in which the newest tag opened. */
  openedAtTick = 0;
  /** When the mail in hand was delivered. */
  nowMs = 0;
  /** The same by this node's wall clock, which serves only for commands' times. */
  wallMs = 0;
  /** While the log is read back, outcomes are neither logged nor sent again. */
  replaying = false;
  private wantedTurn: Tag | undefined;

  constructor({ self, verifier, baseline, isStoredAsRevoked, session }: ReplicaOptions) {
    this.self = self;
    this.verifier = verifier;
    this.cluster = verifier.cluster;
    this.ledger = new Ledger(this.cluster, baseline);
    this.validity = new Validity(this.ledger, verifier);
    this.peers = new Peers(this.cluster, self, this.ledger.open);
    this.feed = new CommitFeed(session);
    this.gate = new Gate(this.ledger, isStoredAsRevoked);
    this.reads = new ReadDesk(this);
    const { replicaIds, deltaMs } = this.cluster;
    // Replicas begin a close up to Δ apart, and its messages are long.
    this.paces = {
      commands: new Pace(replicaIds, deltaMs / 4, deltaMs / 40),
      closes: new Pace(replicaIds, deltaMs, deltaMs / 2),
    };
  }

  isMuted(tag: Tag): boolean {
    return tag <= this.mutedThrough;
  }

  /** The wall clock, for a message of this tick that should carry it about so often. */
  timeEvery(intervalMs: number): { readonly time: number } | undefined {
    const ticks = Math.max(1, Math.floor(intervalMs / (2 * this.cluster.deltaMs)));
    const isDue = formatOf(this.cluster) > 1 && this.tick % ticks === 0;
    return isDue ? { time: Math.max(0, Math.round(this.wallMs)) } : undefined;
  }

  /** Logs a promise. Nothing leaves this node until it is on disk (R11). */
  promise(x: Instance, record: ProtocolRecord): void {
    this.out.persist(x.tag, encodeRecord(record));
  }

  /** Logs something that later promises may rest on. It reaches the disk no later than they do. */
  remember(x: Instance, record: ProtocolRecord): void {
    if (this.replaying) return;
    this.out.persistLazily(x.tag, encodeRecord(record, formatOf(this.cluster)));
  }

  broadcast(x: Instance, { type, view, body }: DistributiveOmit<Draft, 'to' | 'instance'>): void {
    this.out.send({ type, to: ALL_REPLICAS, instance: x.id, view, body } as Draft);
  }

  /** Asks for the next tag, if this one is still the newest. */
  wantTurn(tag: Tag): void {
    if (tag !== this.ledger.open || tag === this.wantedTurn) return;
    this.wantedTurn = tag;
    this.out.tell('epoch', { type: 'wantTurn', tag });
  }
}

type DistributiveOmit<Union, Key extends PropertyKey> = Union extends unknown
  ? Omit<Union, Key>
  : never;
