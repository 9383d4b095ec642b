import { boundsOf } from '@fastbft/consensus';
import { CostMeter, checkCosts } from '../checkers/cost';
import { checkFairness, serviceOf } from '../checkers/fairness';
import type { Random } from '../random';
import { CLIENT_TACTICS, REPLICA_TACTICS, Siege } from '../siege';
import type { SiegePlan } from '../siege';
import type { Simulation } from '../simulation';
import type { Plan } from './plan';

const SIEGE_DELTAS = 20;
const LONGEST_WAIT_DELTAS = 12;
const BYSTANDER = 'bystander';

export const drawSiege = (random: Random): SiegePlan => ({
  clients: random.shuffled(CLIENT_TACTICS).slice(0, random.integer(1, 2)),
  replicas: random.shuffled(REPLICA_TACTICS).slice(0, random.integer(1, 3)),
  revoked: random.pick([0, 4]),
  targets: { names: [BYSTANDER], keys: ['a'] },
});

/**
 * Besieges a cluster that has got over its faults, while a correct client works on a key of its
 * own. Only format 2 promises that client its pace, and bounds what a replica holds.
 */
export function besiege(random: Random, simulation: Simulation, plan: Plan): void {
  const { world, cluster } = simulation;
  world.network.weather = () => [random.between(0.1, 0.2) * cluster.deltaMs];
  const client = simulation.client(BYSTANDER);
  const siege = new Siege(simulation, plan.siege!, random.fork());
  simulation.runUntil(() => siege.hasBegun);

  const meter = new CostMeter(simulation);
  const sinceDeltas = simulation.nowDeltas;
  const put = (): void => {
    if (simulation.nowDeltas >= sinceDeltas + SIEGE_DELTAS) return;
    client.submit({ op: 'put', key: BYSTANDER, value: client.submissions.length }, { done: put });
  };
  put();
  simulation.run(SIEGE_DELTAS);
  siege.stop();
  if (plan.format === 1) return;
  const { logBytes, memoryBytes } = boundsOf(cluster);
  checkCosts(meter.read(), { logBytes, memoryBytes, overflows: 0 });
  const service = serviceOf(simulation, [BYSTANDER], sinceDeltas);
  checkFairness(service, { waitDeltas: LONGEST_WAIT_DELTAS });
}
