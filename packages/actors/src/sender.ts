import { ALL_REPLICAS, Sealer, seal, subjectOf } from '@fastbft/wire';
import type { Cluster, Draft, Party, Received, Signer, Verifier } from '@fastbft/wire';
import type { Bus } from './ports';

export interface SenderOptions {
  readonly party: Party;
  readonly signer: Signer;
  readonly bus: Bus;
  readonly actorBus?: Bus;
}

interface Outgoing {
  readonly draft: Draft;
  /** Given only for the actors' mail to each other. */
  readonly subject?: string;
}

/** Keeps a stint's messages until its records are on disk, then signs and publishes them. */
export class Sender {
  private outgoing: Outgoing[] = [];
  private readonly ofEarlierGenerations = new Map<Cluster, Draft[]>();
  private unsigned: [subject: string, bytes: Uint8Array][] = [];
  private sealer: Sealer;

  constructor(
    private readonly options: SenderOptions,
    private verifier: Verifier,
    private readonly counters: { sent: number; signatures: number },
  ) {
    this.sealer = new Sealer(options.party, verifier.cluster, options.signer);
  }

  adopt(verifier: Verifier): void {
    this.verifier = verifier;
    this.sealer = new Sealer(this.options.party, verifier.cluster, this.options.signer);
  }

  /** A message is of the present generation, unless `cluster` says otherwise. */
  add(draft: Draft, cluster?: Cluster): void {
    if (!cluster || cluster === this.verifier.cluster) return void this.outgoing.push({ draft });
    const drafts = this.ofEarlierGenerations.get(cluster);
    if (drafts) drafts.push(draft);
    else this.ofEarlierGenerations.set(cluster, [draft]);
  }

  addOwnMail(draft: Draft<'Local'>, subject: string): void {
    this.outgoing.push({ draft, subject });
  }

  addUnsigned(subject: string, bytes: Uint8Array): void {
    this.unsigned.push([subject, bytes]);
  }

  /** `loopBack` gets the envelopes that are for this node too. */
  flush(loopBack: (envelope: Received) => void): void {
    if (this.outgoing.length > 0) this.publish(this.outgoing.splice(0), loopBack);
    if (this.unsigned.length + this.ofEarlierGenerations.size === 0) return;
    const { party, signer, bus } = this.options;
    for (const [cluster, drafts] of this.ofEarlierGenerations) {
      this.counters.signatures++;
      for (const envelope of seal(drafts, party, cluster, signer)) {
        this.unsigned.push([subjectOf(envelope, cluster), envelope.bytes]);
      }
    }
    this.ofEarlierGenerations.clear();
    this.counters.sent += this.unsigned.length;
    for (const [subject, bytes] of this.unsigned.splice(0)) bus.publish(subject, bytes);
  }

  private publish(outgoing: readonly Outgoing[], loopBack: (envelope: Received) => void): void {
    const { party, signer, bus, actorBus } = this.options;
    const { verifier, sealer, counters } = this;
    const signedBefore = sealer.signatures;
    const stint = sealer.seal(outgoing.map(({ draft }) => draft));
    counters.signatures += sealer.signatures - signedBefore;
    counters.sent += outgoing.length;
    // A client hears nothing of its own.
    const isReplica = stint.envelopes[0]!.replica !== undefined;
    if (isReplica) verifier.trustOwn(stint, signer.publicKey);
    stint.envelopes.forEach((envelope, index) => {
      const { subject } = outgoing[index]!;
      if (subject) return actorBus!.publish(subject, envelope.bytes);
      // A node's messages to itself are published too, so that an observer sees the whole story.
      bus.publish(subjectOf(envelope, verifier.cluster), envelope.bytes);
      const isForSelf = envelope.to === party || envelope.to === ALL_REPLICAS;
      if (isReplica && isForSelf && envelope.type !== 'Heartbeat') loopBack(envelope);
    });
  }
}
