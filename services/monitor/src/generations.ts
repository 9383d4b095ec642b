import { lineageOf, parseEnvelope } from '@fastbft/wire';
import type { Verifier } from '@fastbft/wire';

/** A verifier for each generation that a bystander knows, since messages and proofs outlive theirs. */
export class Generations {
  private verifiers: Verifier[] = [];

  /** `source.verifier` is for the newest generation, and changes at each handover. */
  constructor(private readonly source: { readonly verifier: Verifier }) {}

  get present(): Verifier {
    return this.source.verifier;
  }

  /** Newest first. */
  get all(): readonly Verifier[] {
    const { present } = this;
    if (this.verifiers[0] !== present) {
      this.verifiers = lineageOf(present.cluster)
        .reverse()
        .map((cluster) => present.of(cluster));
    }
    return this.verifiers;
  }

  /** For the generation that an envelope names, or else for the present one, which will reject it. */
  of(envelope: Uint8Array): Verifier {
    const { all, present } = this;
    if (all.length === 1) return present;
    return (
      all.find(({ cluster }) => parseEnvelope(envelope, cluster) !== 'wrong-cluster') ?? present
    );
  }

  /** The key of a replica that is a member or has been one. */
  keyOf(replica: number): Uint8Array | undefined {
    return this.all.map(({ cluster }) => cluster.replicaKeys[replica]).find(Boolean);
  }
}
