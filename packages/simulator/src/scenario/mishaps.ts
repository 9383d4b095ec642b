import { CRASH_POINTS } from '../process';
import type { Random } from '../random';
import type { SimulatedReplica } from '../simulated-replica';
import type { Simulation } from '../simulation';
import type { Plan } from './plan';

/** Slow disks, clocks that drift, and if the plan says so a lossy bus between a node's actors. */
export function equip(
  replica: SimulatedReplica,
  random: Random,
  plan: Plan,
  deltaMs: number,
): void {
  const slowestMs = random.pick([0, 0.1, 1]) * deltaMs;
  replica.disk.writeDelayMs = () => random.between(0, slowestMs);
  replica.timerFactor = random.pick([1, 1, random.between(0.9, 1.1)]);
  if (!plan.actorsOverBus) return;
  replica.mailDelayMs = () =>
    random.chance(0.005) ? null : (random.integer(1, 3) * deltaMs) / 100;
}

/** Schedules the pauses, crashes and lost disks of correct replicas. All end by GST. */
export function scheduleMishaps(random: Random, simulation: Simulation, plan: Plan): void {
  const { gstDeltas } = plan;
  const { correct } = simulation;
  const sometime = (act: () => void): void => simulation.after(random.between(0, gstDeltas), act);
  const later = (act: () => void): void =>
    simulation.after(random.between(0, random.pick([0.2, 0.2, 3, 25])), act);

  const mishaps: ((replica: SimulatedReplica) => void)[] = [
    (replica) => {
      replica.pause();
      later(() => replica.resume());
    },
    (replica) => {
      replica.crash();
      later(() => replica.start());
    },
    (replica) => replica.crashAt(random.pick(CRASH_POINTS), () => later(() => replica.start())),
    (replica) => replica.crashAt('after-vote', () => later(() => replica.start())),
  ];
  for (let count = random.pick([0, 0, 1, 2, 5]); count > 0; count--) {
    sometime(() => random.pick(mishaps)(random.pick(correct)));
  }
  if (random.chance(0.1)) sometime(() => correct.forEach((replica) => replica.restart()));
  if (plan.theme === 'epochs' && random.chance(0.5)) {
    // Away for long enough that its peers delete what it missed.
    simulation.after(random.between(0, gstDeltas / 2), () => random.pick(correct).crash());
  }
  for (const id of plan.unlucky) {
    for (let count = random.integer(1, 2); count > 0; count--) {
      sometime(() => {
        const replica = simulation.replica(id);
        if (random.chance(0.25)) replica.damageState();
        else replica.wipe({ keepState: random.chance(0.3) });
        later(() => replica.start());
      });
    }
  }
  for (let count = plan.theme === 'epochs' ? random.integer(0, 4) : 0; count > 0; count--) {
    sometime(() => random.subset(correct, 0.6).forEach((replica) => replica.wantTurn()));
  }

  simulation.after(gstDeltas, () => {
    for (const replica of correct) {
      replica.crashAt(undefined);
      replica.resume();
      replica.start();
    }
  });
}
