import { Verifier, generationOf, parseEnvelope } from '@fastbft/wire';
import type { Cluster, Received, SignatureScheme } from '@fastbft/wire';
import { SharedVerifier } from './shared-verifier';

/** The generations of a run, each from when the first node or client moves to it. */
export class Lineage {
  /** Each is at its own number. */
  readonly all: Cluster[];
  /** Hears of every move, whoever makes it. */
  onFollow: ((next: Cluster) => void) | undefined;
  private readonly shared = new Map<string, Verifier>();

  constructor(
    readonly first: Cluster,
    private readonly scheme: SignatureScheme,
    private readonly ownVerifiers = false,
  ) {
    this.all = [first];
  }

  get newest(): Cluster {
    return this.all.at(-1)!;
  }

  /** What all nodes have in common, and so costs none of them memory. */
  get sharedParts(): object[] {
    return [...this.all, ...this.shared.values()];
  }

  ofTag(tag: number): Cluster {
    return this.all.findLast(({ genesisEpoch }) => tag > genesisEpoch) ?? this.first;
  }

  /** An envelope of any generation, and which that is. */
  parse(bytes: Uint8Array): { envelope?: Received; cluster?: Cluster } {
    for (let number = this.all.length - 1; number >= 0; number--) {
      const cluster = this.all[number]!;
      const envelope = parseEnvelope(bytes, cluster);
      if (typeof envelope !== 'string') return { envelope, cluster };
    }
    return {};
  }

  /** For one life of one node. A node moves by asking it for the next generation's. */
  verifierFor(cluster: Cluster): Verifier {
    const name = `${cluster.id} ${cluster.genesisEpoch}`;
    const known = this.shared.get(name);
    if (known) return known;
    const verifier = new (this.ownVerifiers ? Verifier : SharedVerifier)(cluster, this.scheme);
    verifier.of = (other) => (other === cluster ? verifier : this.follow(other));
    if (!this.ownVerifiers) this.shared.set(name, verifier);
    return verifier;
  }

  private follow(cluster: Cluster): Verifier {
    if (cluster.start) this.onFollow?.(cluster);
    this.all[generationOf(cluster)] ??= cluster;
    return this.verifierFor(cluster);
  }
}
