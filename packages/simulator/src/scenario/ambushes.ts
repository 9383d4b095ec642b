import { membershipHash } from '@fastbft/wire';
import { CRASH_POINTS } from '../process';
import type { Proposal } from '../proposal';
import type { Random } from '../random';
import type { SimulatedReplica } from '../simulated-replica';
import type { Simulation } from '../simulation';

/** What a replica passes through in a handover. All but `signed`, for the final checkpoint, are events. */
const STEPS = [
  'executed',
  'closed',
  'checkpoint',
  'signed',
  'signed',
  'generation',
  'generation',
  'transfer',
  'committed',
  'opened',
] as const;

/**
 * Upsets correct replicas just as they reach a step of the handover, which a time drawn by chance
 * seldom hits. Only the `unlucky` lose their disks.
 */
export function layAmbushes(
  random: Random,
  simulation: Simulation,
  { from }: Proposal,
  unlucky: readonly number[],
): void {
  const { world, correct } = simulation;
  const later = (act: () => void): void =>
    simulation.after(random.between(0, random.pick([0.2, 3, 10])), act);
  const upsets: ((replica: SimulatedReplica) => void)[] = [
    (replica) => {
      replica.crash();
      later(() => replica.start());
    },
    (replica) => replica.crashAt(random.pick(CRASH_POINTS), () => later(() => replica.start())),
    (replica) => {
      replica.pause();
      later(() => replica.resume());
    },
  ];
  const loseDisk = (replica: SimulatedReplica): void => {
    if (random.chance(0.25)) replica.damageState();
    else replica.wipe({ keepState: random.chance(0.3) });
    later(() => replica.start());
  };

  const ambushes = new Map<string, (replica: SimulatedReplica) => void>();
  for (let count = random.pick([0, 1, 1, 2]); count > 0; count--) {
    const [step, upset] = [random.pick(STEPS), random.pick(upsets)];
    for (const { id } of random.subset(correct, random.pick([0.2, 0.5, 1]))) {
      ambushes.set(`${id} ${step}`, upset);
    }
  }
  for (const id of random.subset(unlucky, 0.8))
    ambushes.set(`${id} ${random.pick(STEPS)}`, loseDisk);

  const reach = (id: number, step: string): void => {
    if (simulation.cluster === from && !world.referee.generations.isChanging) return;
    const upset = ambushes.get(`${id} ${step}`);
    if (!upset) return;
    ambushes.delete(`${id} ${step}`);
    simulation.after(0, () => upset(simulation.replica(id)));
  };
  world.listeners.push((id, { type }) => reach(id, type));
  world.network.onlookers.push((message) => {
    if (!message.is('Checkpoint') || message.cluster !== from || !message.isWellFormed) return;
    if (message.body.membershipHash !== membershipHash(from))
      reach(message.from as number, 'signed');
  });
}
