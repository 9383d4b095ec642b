import { DEFAULT_EPOCH_SETTINGS, amend, changeFaults, membersBeyond } from '@fastbft/wire';
import { membersOf, pledge, toBase64 } from '@fastbft/wire';
import type { Amendments, Change, Cluster, EpochSettings, Identity } from '@fastbft/wire';
import type { Pledge, PledgeKind } from '@fastbft/wire';
import type { Submission, SubmitOptions } from './simulated-client';
import type { SimulatedReplica } from './simulated-replica';
import type { Simulation } from './simulation';

export interface ProposalOptions extends Omit<Amendments, 'add' | 'epoch'> {
  /** The ids of the joiners. */
  readonly add?: readonly number[];
  readonly epoch?: Partial<EpochSettings>;
}

/** The admin who submits changes. */
export const OPERATOR = 'operator';

/** A change to the newest generation, and what its operators do to bring it about. */
export class Proposal {
  readonly from: Cluster;
  readonly identity: Identity;
  readonly joiners: readonly SimulatedReplica[];
  readonly pledges: Pledge[] = [];

  constructor(
    private readonly simulation: Simulation,
    { add = [], epoch, ...amendments }: ProposalOptions,
  ) {
    const { world, cluster } = simulation;
    this.from = cluster;
    this.joiners = add.map((id) => simulation.enrol(id));
    // An identity cannot state the scaled-down keys and bytes of a first generation.
    const { keys, bytes } = DEFAULT_EPOCH_SETTINGS;
    this.identity = amend(
      { ...cluster, epoch: { ...cluster.epoch, keys, bytes } },
      {
        ...amendments,
        ...(epoch && { epoch: { ...cluster.epoch, keys, bytes, ...epoch } }),
        add: add.map((id) => ({ id, publicKey: toBase64(world.signerOf(id).publicKey) })),
      },
    );
  }

  get change(): Change {
    return { identity: this.identity, pledges: [...this.pledges] };
  }

  /** What it still lacks, a line each. */
  get faults(): string[] {
    return changeFaults(this.change, this.from, this.simulation.world.signatures);
  }

  /** The operators of these present replicas, or of all, sign it and admit its learners. */
  approve(ids: readonly number[] = this.from.replicaIds): void {
    for (const id of ids) {
      this.sign('approves', id);
      this.simulation.replica(id).admit(this.identity);
    }
  }

  /** Asks each running replica what it says of it. The Byzantine say whatever helps it along. */
  gather(): void {
    const { identity, from, simulation } = this;
    for (const { id } of [...membersOf(from), ...membersBeyond(identity, from)]) {
      const replica = simulation.replica(id);
      if (replica.correct) replica.vouch(identity)?.pledges.forEach((one) => this.add(one));
      else for (const kind of ['knows', 'ready'] as const) this.sign(kind, id);
    }
  }

  /** Submits it with the pledges that it has, enough or not. */
  submit(options: SubmitOptions = {}): Submission {
    return this.simulation.client(OPERATOR, 'admin').change(this.change, options);
  }

  private sign(kind: PledgeKind, id: number): void {
    if (this.has({ kind, replica: id })) return;
    this.add(pledge(kind, this.identity, id, this.simulation.world.signerOf(id)));
  }

  private add(given: Pledge): void {
    if (!this.has(given)) this.pledges.push(given);
  }

  private has({ kind, replica }: Omit<Pledge, 'signature'>): boolean {
    return this.pledges.some((one) => one.kind === kind && one.replica === replica);
  }
}
