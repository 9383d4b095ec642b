import { membersBeyond, pledge, successionFault } from '@fastbft/wire';
import type { Identity, Member, Pledge, ReplicaId, Signer } from '@fastbft/wire';
import type { Sightings } from '../transfer';
import type { Succession } from './succession';

/** What a running node says of a proposal. */
export interface Readiness {
  readonly pledges: Pledge[];
  /** Why it gives no pledge, or does not say that it is ready. */
  readonly lacks: string | null;
}

export interface CandidateParts {
  readonly self: ReplicaId;
  readonly signer: Signer;
  readonly succession: Succession;
  readonly sightings: Sightings;
  readonly hasMachine: (identity: Identity) => boolean;
  readonly now: () => number;
}

/** G2: a node's part in a change that has yet to be decided. */
export class Candidacy {
  private admitted: Identity | undefined;

  constructor(private readonly parts: CandidateParts) {}

  /** Those whom the node lets copy its state. */
  get learners(): readonly Member[] {
    const { cluster } = this.parts.succession;
    const { admitted } = this;
    return admitted?.generation?.previous === cluster.id ? membersBeyond(admitted, cluster) : [];
  }

  /** Serves the joiners of this proposal, which the node's own operator has approved, and no others. */
  admit(proposal: Identity | undefined): void {
    this.admitted = proposal;
  }

  vouch(next: Identity): Readiness {
    const { self, signer, succession } = this.parts;
    const fault = successionFault(succession.cluster, next, succession.verifier.scheme);
    if (fault) return { pledges: [], lacks: fault };
    const pledges = succession.standing === 'member' ? [pledge('knows', next, self, signer)] : [];
    if (!succession.isIn(next)) return { pledges, lacks: null };
    const lacks = this.obstacleTo(next) ?? null;
    if (!lacks) pledges.push(pledge('ready', next, self, signer));
    return { pledges, lacks };
  }

  private obstacleTo(next: Identity): string | undefined {
    const { succession, sightings, hasMachine, now } = this.parts;
    const { tenure, standing, cluster } = succession;
    if (!hasMachine(next)) return `it lacks version ${next.machine.version} of the machine`;
    if (succession.isRejoining) {
      return standing === 'member'
        ? 'it has lost its votes, and is rejoining'
        : 'its data folder was lost or damaged: make it a new key and folder, and propose again';
    }
    const hasState =
      tenure !== undefined &&
      !tenure.snapshot.damage &&
      tenure.snapshot.epoch >= cluster.genesisEpoch &&
      (standing === 'member' || sightings.isRecent(tenure.snapshot.epoch, now(), cluster.deltaMs));
    if (!hasState) return 'it does not yet hold a recent checkpoint';
    return tenure.snapshot.order.isReady ? undefined : 'it is still indexing its listable keys';
  }
}
