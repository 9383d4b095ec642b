// The steps that schedules with a change of generation share. The change executes in tag t.
import { encodeHandover, generationOf, handoverSubject, replicaParty } from '@fastbft/wire';
import { ALL_CLIENTS, ALL_REPLICAS, asReplicaId, tagOf } from '@fastbft/wire';
import type { Cluster } from '@fastbft/wire';
import type { Message } from '../message';
import type { Rule } from '../network';
import type { Proposal, ProposalOptions } from '../proposal';
import type { Submission } from '../simulated-client';
import type { Simulation } from '../simulation';

export const FIRST_SIX = [0, 1, 2, 3, 4, 5];
export const NEXT_SIX = [6, 7, 8, 9, 10, 11];
export const REPLACE_ALL: ProposalOptions = { remove: FIRST_SIX, add: NEXT_SIX };

/** Proposes a change, has every operator approve it, and runs until it lacks no pledge. */
export function prepared(sim: Simulation, options: ProposalOptions = {}): Proposal {
  const proposal = sim.propose(options);
  proposal.approve();
  untilReady(sim, proposal);
  return proposal;
}

export function untilReady(sim: Simulation, proposal: Proposal): void {
  for (let deltas = 0; deltas < 100; deltas++) {
    sim.run(1);
    proposal.gather();
    if (proposal.faults.length === 0) return;
  }
  throw new Error(`after 100Δ, ${proposal.faults.join('; ')}`);
}

export function answered(sim: Simulation, call: Submission): Submission {
  sim.runUntil(() => call.status !== 'pending');
  return call;
}

/** Runs until the change has executed, and returns t. */
export function decide(sim: Simulation, proposal: Proposal): number {
  const { id, error } = answered(sim, proposal.submit());
  if (error) throw error;
  return tagOf(id!);
}

/** Decides it, and runs until t+1 is open. That stays so until the rule is lifted. */
export function openLastTag(sim: Simulation, proposal: Proposal): { t: number; pause: Rule } {
  const pause = sim.hold({ type: 'Checkpoint' });
  const t = decide(sim, proposal);
  sim.runUntil(() => sim.members.every(({ openTag }) => openTag > t));
  sim.run(1);
  return { t, pause };
}

/** Runs until these replicas, or all its running correct members, have entered a generation. */
export function untilGeneration(sim: Simulation, number: number, at?: readonly number[]): void {
  sim.runUntil(() => {
    const replicas = at?.map((id) => sim.replica(id)) ?? sim.members.filter((one) => one.running);
    return (
      generationOf(sim.cluster) >= number && replicas.every((one) => one.generation === number)
    );
  });
  sim.run(1);
}

/** Makes a change from start to end, as `fastbft change` does. */
export function change(sim: Simulation, options: ProposalOptions = {}): Proposal {
  const proposal = prepared(sim, options);
  decide(sim, proposal);
  untilGeneration(sim, generationOf(proposal.identity));
  const { genesisEpoch } = sim.cluster;
  sim.runUntil(() =>
    sim.members.every(({ running, applied }) => !running || applied.checkpointed > genesisEpoch),
  );
  return proposal;
}

export const append = (sim: Simulation, value: string, client = 'alice'): Submission =>
  sim.client(client).submit({ op: 'append', key: 'k', value });

/** A replica says to all replicas, and to all clients, that this generation has begun. */
export const handoversBy = (sim: Simulation, id: number, next: Cluster): Message[] =>
  [ALL_REPLICAS, ALL_CLIENTS].map((to) => {
    const subject = handoverSubject(next, replicaParty(asReplicaId(id)), to);
    return sim.world.messageOf(id, subject, encodeHandover(next));
  });
