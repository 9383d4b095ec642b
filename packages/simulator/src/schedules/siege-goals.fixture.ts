import assert from 'node:assert/strict';
import { boundsOf } from '@fastbft/consensus';
import { checkCosts } from '../checkers/cost';
import { checkFairness } from '../checkers/fairness';
import { CLIENT_TACTICS, REPLICA_TACTICS, runTrial, timelyCluster } from '../siege';
import type { Findings, ReplicaTactic, SiegePlan, Trial } from '../siege';
import { stableEpoch } from './script';

// What a cluster in format 2 keeps up after GST, whatever f replicas and eight client names do.

export const ALICE = { alice: 'mine' };
export const BUSY_KEY = { alice: 'hot', bob: 'hot', carol: 'hot' };
export const MB = 1_000_000;
/** On a key that is attacked, an operation may wait for the close of two tags. */
export const ATTACKED_WAIT_DELTAS = 24;

const EVERYTHING: SiegePlan = { clients: CLIENT_TACTICS, replicas: REPLICA_TACTICS };

const calmRuns = new Map<string, Findings['service']>();

/** At least 80% of the pace without any fault, and no wait over 12Δ. */
function expectUnharmed(trial: Trial, { service }: Findings): void {
  const key = JSON.stringify(trial);
  if (!calmRuns.has(key)) calmRuns.set(key, runTrial(trial).service);
  checkFairness(service, { waitDeltas: 12, pace: { share: 0.8, calm: calmRuns.get(key)! } });
}

export function expectWithinBounds({ simulation, costs }: Findings): void {
  const { memoryBytes, logBytes } = boundsOf(simulation.cluster);
  checkCosts(costs, { memoryBytes, logBytes, overflows: 0 });
}

export type Scale = Omit<Trial, 'victims'>;

export function ownKeysGoal(scale: Scale, plan: SiegePlan = EVERYTHING): Findings {
  const trial = { ...scale, victims: ALICE };
  const findings = runTrial(trial, plan);
  expectUnharmed(trial, findings);
  expectWithinBounds(findings);
  return findings;
}

export function attackedKeyGoal(
  scale: Omit<Scale, 'deltas'>,
  tactics: SiegePlan = EVERYTHING,
): void {
  const plan = { ...tactics, targets: { keys: [ALICE.alice] } };
  const findings = runTrial({ ...scale, victims: ALICE, deltas: ATTACKED_WAIT_DELTAS + 2 }, plan);
  checkFairness(findings.service, { waitDeltas: ATTACKED_WAIT_DELTAS });
  expectWithinBounds(findings);
}

const deadRuns = new Map<string, Findings['service']>();

export function coordinatorGoal(scale: Scale, replicas: ReplicaTactic[]): void {
  const trial = { ...scale, victims: BUSY_KEY };
  const key = JSON.stringify(trial);
  if (!deadRuns.has(key)) deadRuns.set(key, runTrial(trial, {}).service);
  const { service } = runTrial(trial, { replicas });
  checkFairness(service, { pace: { share: 0.5, calm: deadRuns.get(key)! } });
}

/** As many commands as the tag takes are voted on, and every message is then lost for 12Δ. */
export function outageGoal(scale: Omit<Scale, 'deltas'>): void {
  const sim = timelyCluster(scale, true);
  const { commands } = sim.cluster.epoch;
  sim.run(1);
  const outage = sim.drop();
  for (let at = 0; at < commands; at++) {
    const client = `client-${at % (commands / 2)}`;
    sim.world.network.inject(sim.request({ client, writes: [`key ${at}`] }).message);
  }
  sim.run(12);
  const { voted, executed } = sim.world.referee.ledger;
  assert(voted.size >= 0.95 * commands, `only ${voted.size} commands were voted on`);
  assert.equal(executed.size, 0);
  outage.lift();
  sim.runUntil(() => sim.correct.every(({ id }) => stableEpoch(sim, id) >= 1), 20);
  assert(executed.size >= 0.95 * commands, `only ${executed.size} commands were executed`);
}
