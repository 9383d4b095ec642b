import type { Bus } from '@fastbft/actors';
import {
  Verifier,
  claimedSender,
  clockToleranceOf,
  ed25519,
  formatOf,
  generationOf,
  identityOf,
  identitySchema,
  replicaOf,
  replicaParty,
  seal,
  subjectOf,
  subjectRoot,
} from '@fastbft/wire';
import type { Cluster, Identity, Party, ReplicaId, Signer } from '@fastbft/wire';
import { RateLimit } from './rate-limit';
import type { ReplicaStatus } from './status';

/** Stands where an envelope names its cluster, since the two sides disagree on just that. */
const ANY_CLUSTER = 'fastbft identity 1';
const CARD_INTERVAL_MS = 5000;
const FORGET_AFTER_MS = 3 * CARD_INTERVAL_MS;
const MAX_MESSAGE_LENGTH = 512;

function settingsOf({ machine, epoch, replicas, ...rest }: Identity): Map<string, unknown> {
  return new Map<string, unknown>([
    ['machine.name', machine.name],
    ['machine.version', machine.version],
    // A setting that either side may leave out is named here, so that both have it to compare.
    ['machine.accepts', machine.accepts ?? null],
    ['machine.listable', machine.listable ?? null],
    ...Object.entries({ ...rest, format: formatOf(rest) }),
    ['authorities', rest.authorities ?? null],
    ['clockToleranceMs', clockToleranceOf(rest)],
    ...Object.entries(epoch).map(([name, value]) => [`epoch.${name}`, value] as const),
    ['the number of replicas', replicas.length],
    ...replicas.map((key, id) => [`replicas[${id}].publicKey`, key] as const),
  ]);
}

/** Names each setting in which a peer's cluster file differs from this replica's. */
export function differencesBetween(here: Identity, there: Identity): string[] {
  const theirs = settingsOf(there);
  return [...settingsOf(here)].flatMap(([name, value]) => {
    const [own, other] = [JSON.stringify(value), JSON.stringify(theirs.get(name) ?? null)];
    return !theirs.has(name) || own === other ? [] : [`${name} is ${other} there and ${own} here`];
  });
}

export interface MismatchOptions {
  readonly cluster: Cluster;
  readonly self: ReplicaId;
  readonly signer: Signer;
  readonly bus: Bus;
  /** Called when a difference is first seen. */
  readonly onDifference: (message: string) => void;
}

/**
 * A peer whose cluster file differs signs for another cluster id, so all its messages are dropped,
 * and a hash does not say what differs. Both sides then send each other their settings, signed.
 */
export class Mismatches {
  private readonly found = new Map<ReplicaId, { message: string; atMs: number }>();
  private readonly sending = new RateLimit(CARD_INTERVAL_MS);
  private readonly reading = new RateLimit(CARD_INTERVAL_MS / 2);
  private identity!: Identity;
  private verifier!: Verifier;

  constructor(private readonly options: MismatchOptions) {
    const { cluster, self, bus } = options;
    this.setCluster(cluster);
    bus.subscribe(`${subjectRoot(cluster)}.node.Report.*.${replicaParty(self)}`, (subject, bytes) =>
      this.read(claimedSender(subject) as Party, bytes),
    );
  }

  setCluster(cluster: Cluster): void {
    this.identity = identityOf(cluster);
    this.verifier = new Verifier({ ...cluster, id: ANY_CLUSTER }, ed25519);
  }

  get current(): ReplicaStatus['differences'] {
    return [...this.found]
      .filter(([, { atMs }]) => performance.now() - atMs < FORGET_AFTER_MS)
      .map(([replica, { message }]) => ({ replica, message }));
  }

  /** Takes the claimed sender of an envelope for another cluster. */
  onWrongCluster(from: Party): void {
    if (replicaOf(from) === undefined || !this.sending.allows(from)) return;
    const { self, signer, bus } = this.options;
    const { cluster } = this.verifier;
    const body = { nonce: '', json: JSON.stringify(this.identity), data: new Uint8Array() };
    const [card] = seal([{ type: 'Report', to: from, body }], replicaParty(self), cluster, signer);
    bus.publish(subjectOf(card!, cluster), card!.bytes);
  }

  private read(from: Party, bytes: Uint8Array): void {
    const replica = replicaOf(from);
    if (replica === undefined || !this.verifier.cluster.replicaKeys[replica]) return;
    // What comes under its own name is for `Twins`.
    if (replica === this.options.self || !this.reading.allows(from)) return;
    const message = this.explain(replica, bytes)?.slice(0, MAX_MESSAGE_LENGTH);
    if (message === undefined) return;
    const known = this.current.some((difference) => difference.message === message);
    this.found.set(replica, { message, atMs: performance.now() });
    if (!known) this.options.onDifference(message);
  }

  private explain(replica: ReplicaId, bytes: Uint8Array): string | undefined {
    const card = this.verifier.openNested(Buffer.from(bytes), 'Report');
    if (card?.replica !== replica) {
      return `something signs as replica ${replica} with another key than cluster.json lists: another cluster named "${this.identity.name}" may be using this broker`;
    }
    let identity: Identity;
    try {
      identity = identitySchema.parse(JSON.parse(card.body.json));
    } catch {
      return `replica ${replica} has settings that this release cannot read: run one release of fastbft everywhere`;
    }
    // One of the two has yet to follow a handover.
    if (generationOf(identity) !== generationOf(this.identity)) return undefined;
    const differences = differencesBetween(this.identity, identity);
    if (differences.length === 0) return undefined;
    return `replica ${replica} has another cluster.json: ${differences.join('; ')}`;
  }
}
