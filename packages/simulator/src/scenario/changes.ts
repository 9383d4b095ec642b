import { generationOf } from '@fastbft/wire';
import { Violation } from '../checkers/checker';
import type { Proposal } from '../proposal';
import type { Random } from '../random';
import type { Simulation } from '../simulation';
import { layAmbushes } from './ambushes';
import type { Plan } from './plan';

/** The operators of a run. They make its changes one after another, and try until each is made. */
export class Changes {
  /** All so far, the one in hand last. */
  readonly proposals: Proposal[] = [];
  private isSubmitted = false;

  constructor(
    private readonly random: Random,
    private readonly simulation: Simulation,
    private readonly plan: Plan,
    /** Has the clients submit something. */
    private readonly stir: () => void,
  ) {}

  schedule(): void {
    const { random, simulation } = this;
    for (const replica of simulation.replicas) replica.keepsFileCurrent = random.chance(0.5);
    simulation.after(random.between(0, 8), () => this.step());
  }

  /** Runs on from GST until every change is made. Each may take so long. */
  finish(limitDeltas: number): void {
    const { simulation, plan, proposals } = this;
    for (let number = 0; number < plan.changes.length; number++) {
      const endDeltas = simulation.nowDeltas + limitDeltas;
      const hasEnded = (): boolean => generationOf(simulation.cluster) > number;
      simulation.runUntil(() => hasEnded() || simulation.nowDeltas >= endDeltas, 2 * limitDeltas);
      if (hasEnded()) continue;
      const faults = proposals[number]?.faults ?? [];
      const what = [`after ${limitDeltas}Δ, generation ${number} has not ended`, ...faults];
      throw new Violation('liveness', what.join('; '));
    }
  }

  private step(): void {
    const { random, simulation, proposals } = this;
    const number = generationOf(simulation.cluster);
    if (number === this.plan.changes.length) return;
    const proposal = (proposals[number] ??= this.propose(number));
    if (simulation.world.referee.generations.isChanging) {
      if (random.chance(0.3)) this.stir();
    } else if (!this.isSubmitted) {
      proposal.gather();
      if (proposal.faults.length === 0) this.submit(proposal);
    }
    simulation.after(random.between(0.5, 2), () => this.step());
  }

  private propose(number: number): Proposal {
    const { random, simulation, plan } = this;
    const proposal = simulation.propose(plan.changes[number]!.options);
    const { replicaIds, quorum, n } = proposal.from;
    proposal.approve(random.shuffled(replicaIds).slice(0, random.pick([quorum, n])));
    this.isSubmitted = false;
    return proposal;
  }

  private submit(proposal: Proposal): void {
    const { random, simulation, plan, proposals } = this;
    const number = generationOf(proposal.from);
    const joined = plan.changes.slice(0, number + 1).flatMap(({ unlucky }) => unlucky);
    layAmbushes(random, simulation, proposal, [...plan.unlucky, ...joined]);
    this.isSubmitted = true;
    const done = (): void => {
      if (proposals.at(-1) === proposal && call.status !== 'ok') this.isSubmitted = false;
    };
    const call = proposal.submit({ done });
    // An operator runs `apply` twice, or replays an earlier change.
    if (random.chance(0.3)) {
      simulation.after(random.between(0, 8), () => random.pick(proposals).submit());
    }
    this.stir();
  }
}
