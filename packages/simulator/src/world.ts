import type { InboxLimits } from '@fastbft/actors';
import type { NodeEvent } from '@fastbft/execution';
import { kv, machineIdentityOf } from '@fastbft/machine';
import type { AnyMachine, Author } from '@fastbft/machine';
import { DEFAULT_DELTA_MS, DEFAULT_EPOCH_SETTINGS, NEWEST_FORMAT } from '@fastbft/wire';
import { clientParty, createCluster, issueCredential, replicaParty } from '@fastbft/wire';
import { asReplicaId, seal, subjectOf, tagOf, toBase64 } from '@fastbft/wire';
import type {
  Cluster,
  Credential,
  Draft,
  EpochSettings,
  Format,
  Identity,
  Protocol,
  Role,
  Signer,
  Verifier,
} from '@fastbft/wire';
import { Referee } from './checkers/referee';
import { Lineage } from './lineage';
import { kvTxnModel } from './linearizability';
import type { Model } from './linearizability';
import { Message } from './message';
import type { Who } from './message';
import { Network } from './network';
import { Random } from './random';
import { Scheduler } from './scheduler';
import { IdealSignatures } from './signatures';
import { WallClocks } from './wall-clocks';

export interface SimulationOptions {
  readonly seed?: number;
  /** 6 unless given, or 8 under 7f+1. */
  readonly replicas?: number;
  readonly protocol?: Protocol;
  /** `noop`, as in the paper, unless given. */
  readonly onRefuted?: Identity['onRefuted'];
  /** The newest unless given. */
  readonly format?: Format;
  /** B, the most commands that a replica votes for in one tag. One client may use half. */
  readonly epochCommands?: number;
  /**
   * Any of a tag's caps, and `idempotencySpan`. Keys and bytes may be fewer than a real cluster
   * allows, and a command that needs over half of either then never runs.
   */
  readonly epoch?: Partial<EpochSettings>;
  /** For each replica's inbox, in place of the production limits. */
  readonly inboxLimits?: InboxLimits;
  /** Gives each node a production verifier with caches of its own, which is slower. */
  readonly ownVerifiers?: boolean;
  /** The checkers ignore these replicas, joiners too. They are silent unless they are started. */
  readonly byzantine?: readonly number[];
  readonly deltaMs?: number;
  /** How far a command's time may be from a replica's clock. It needs format 2. */
  readonly clockToleranceMs?: number;
  /** How long every message takes, as a share of Δ: 0.1 unless given. */
  readonly delayDeltas?: number;
  /** The key-value machine unless given. */
  readonly machine?: AnyMachine;
  /** Without one, linearizability is checked only for the key-value machine. */
  readonly model?: Model<unknown, unknown>;
  /** Changes the cluster past the checks on its size. Only the lower bound does. */
  readonly resize?: (cluster: Cluster) => Cluster;
}

/** What the nodes of one run share: keys, time, the network and the referee. */
export class World {
  readonly random: Random;
  readonly scheduler = new Scheduler();
  readonly clocks = new WallClocks(this.scheduler);
  readonly lineage: Lineage;
  readonly machine: AnyMachine;
  /** Other versions of it, for the generations that name them. */
  readonly versions = new Map<number, AnyMachine>();
  readonly signatures: IdealSignatures;
  readonly network: Network;
  readonly referee: Referee;
  /** Hears each replica's events, and its faults. */
  readonly listeners: ((replica: number, event: NodeEvent | Fault) => void)[] = [];
  readonly authority: Signer;
  private readonly signers = new Map<Who, Signer>();
  private readonly credentials = new Map<string, Credential>();
  private nonces = 0;

  constructor(readonly options: SimulationOptions) {
    const { seed = 0, protocol = '5f+1', onRefuted = 'noop', machine = kv } = options;
    const { replicas = protocol === '5f+1' ? 6 : 8, epochCommands = 256 } = options;
    this.random = new Random(seed);
    this.machine = machine;
    this.signatures = new IdealSignatures(`seed ${seed}`);
    this.authority = this.signatures.createSigner();
    const identity: Identity = {
      name: 'sim',
      protocol,
      onRefuted,
      machine: machineIdentityOf(machine, options.format ?? NEWEST_FORMAT),
      authority: toBase64(this.authority.publicKey),
      replicas: Array.from({ length: replicas }, (_, id) => toBase64(this.signerOf(id).publicKey)),
      epoch: { ...DEFAULT_EPOCH_SETTINGS, commands: options.epoch?.commands ?? epochCommands },
      genesis: null,
      ...(options.format !== 1 && { format: NEWEST_FORMAT }),
      ...(options.clockToleranceMs && { clockToleranceMs: options.clockToleranceMs }),
    };
    const created = createCluster(identity, options.deltaMs ?? DEFAULT_DELTA_MS);
    const cluster = { ...created, epoch: { ...created.epoch, ...options.epoch } };
    const first = options.resize?.(cluster) ?? cluster;
    this.lineage = new Lineage(first, this.signatures, options.ownVerifiers);
    const model = options.model ?? (machine === kv ? kvTxnModel : undefined);
    this.referee = new Referee(
      this.lineage,
      options.byzantine ?? [],
      model,
      this.scheduler,
      this.clocks,
    );
    const delays = [(options.delayDeltas ?? 0.1) * this.cluster.deltaMs];
    this.network = new Network(this.scheduler, this.lineage, () => delays);
    this.network.onlookers.push((message) => this.referee.onSend(message));
  }

  /** The newest generation. */
  get cluster(): Cluster {
    return this.lineage.newest;
  }

  /** For that generation. All its nodes share this one, unless each has its own. */
  get verifier(): Verifier {
    return this.lineage.verifierFor(this.cluster);
  }

  signerOf(who: Who): Signer {
    if (!this.signers.has(who)) this.signers.set(who, this.signatures.createSigner());
    return this.signers.get(who)!;
  }

  /** A name keeps the role that it first had, which is `client` unless given. */
  credentialOf(name: string, role?: Role): Credential {
    if (!this.credentials.has(name)) {
      const publicKey = toBase64(this.signerOf(name).publicKey);
      const claim = { name, role: role ?? 'client', publicKey };
      this.credentials.set(name, issueCredential(claim, this.authority));
    }
    const credential = this.credentials.get(name)!;
    if (role && role !== credential.role)
      throw new Error(`${name} is a ${credential.role} already`);
    return credential;
  }

  /** For `prepare`. Its nonces are counted, so a seed always gives the same ids. */
  authorOf(client: string): Author {
    return { client, role: this.credentialOf(client).role, drawNonce: () => `${this.nonces++}` };
  }

  /**
   * Signs a message that no node made. With `as`, it claims to be from somebody else. It is of the
   * generation that has its instance's tag, or else the newest, unless `cluster` is given.
   */
  sign(who: Who, draft: Draft, as: Who = who, cluster = this.generationFor(draft)): Message {
    if (typeof who === 'number' && this.referee.isCorrect(who)) {
      throw new Error(`replica ${who} is correct, so nobody else has its key`);
    }
    const party = typeof as === 'number' ? replicaParty(asReplicaId(as)) : clientParty(as);
    const envelope = seal([draft], party, cluster, this.signerOf(who))[0]!;
    return this.messageOf(who, subjectOf(envelope, cluster), envelope.bytes);
  }

  messageOf(from: Who, subject: string, bytes: Uint8Array): Message {
    return new Message(from, subject, bytes, this.scheduler.nowMs, this.lineage);
  }

  private generationFor({ instance }: Draft): Cluster {
    return instance ? this.lineage.ofTag(tagOf(instance)) : this.cluster;
  }
}

/** Something that was done to a replica. */
export interface Fault {
  readonly type: 'fault';
  readonly what: string;
}
