import { DEFAULT_DELTA_MS } from '@fastbft/wire';
import { corrupt } from '../adversary/adversary';
import { falseHandovers } from '../adversary/false-handovers';
import { Violation } from '../checkers/checker';
import type { Property } from '../checkers/checker';
import { checkKeyOrder } from '../checkers/key-order';
import { plainModel } from '../linearizability/plain-model';
import { Random } from '../random';
import { Simulation } from '../simulation';
import { besiege } from './besiege';
import { withChanges } from './change-plan';
import { Changes } from './changes';
import { LongWorkload } from './long-workload';
import { equip, scheduleMishaps } from './mishaps';
import { Mix } from './mix';
import { withMix } from './mix-plan';
import { mixedMachine } from './mixed-machine';
import { pathsReached } from './paths';
import type { Path } from './paths';
import { drawPlan } from './plan';
import type { Constraints, Plan } from './plan';
import { withReads } from './read-plan';
import { Readers } from './readers';
import { drawWeather } from './weather';
import { Workload } from './workload';

/** Plain data, so that it can come from another process. */
export interface SeedResult {
  readonly seed: number;
  readonly plan: Plan;
  readonly paths: readonly Path[];
  readonly messages: number;
  readonly commands: number;
  /** The tags in which a command ran. */
  readonly epochs: number;
  /** The time from GST, the last change or the end of a long run's load, until all work was finished. */
  readonly settledDeltas: number;
  readonly violation: { readonly property: Property; readonly detail: string } | null;
}

/** Backed-off views can take 96Δ each, and a few may be needed in a row. */
const CONVERGENCE_DELTAS = 600;

/** One random run: faults until GST, and then the cluster must converge. */
export function runSeed(
  seed: number,
  constraints: Constraints = {},
  watch?: (simulation: Simulation) => void,
): SeedResult {
  // The world draws from the seed itself.
  const random = new Random(seed + 2 ** 48);
  // Changes, the mix and direct reads have sources of their own, which leaves the runs without them as they are.
  const changing = new Random(seed + 2 ** 49);
  const mixing = new Random(seed + 2 ** 50);
  const reading = new Random(seed + 2 ** 51);
  const outline = withChanges(changing.fork(), drawPlan(random.fork(), constraints), constraints);
  const plan = withReads(reading.fork(), withMix(mixing.fork(), outline));
  const byzantine = plan.byzantine.map(({ id }) => id);
  const machine = plan.mix && { machine: mixedMachine, model: plainModel };
  const simulation = new Simulation({ ...plan, ...machine, seed, byzantine }, (replica) =>
    equip(replica, random.fork(), plan, DEFAULT_DELTA_MS),
  );
  for (const id of plan.changes.flatMap(({ options }) => options.add)) simulation.enrol(id);
  watch?.(simulation);
  simulation.world.network.weather = drawWeather(random.fork(), simulation, plan);
  for (const { id, behaviour } of plan.byzantine) corrupt(simulation, id, behaviour, random.fork());
  scheduleMishaps(random.fork(), simulation, plan);
  const mix = plan.mix && new Mix(mixing.fork(), simulation, plan.mix);
  const readers = new Readers(reading.fork(), simulation, plan);
  const Load = plan.long ? LongWorkload : Workload;
  const workload = new Load(random.fork(), simulation, plan, readers, mix);
  workload.schedule();
  const changes = new Changes(changing.fork(), simulation, plan, () => workload.stir());
  if (plan.changes.length > 0) {
    changes.schedule();
    for (const id of changing.subset(byzantine, 0.7)) {
      falseHandovers(simulation, id, changing.fork(), changes.proposals);
    }
  }

  let violation: SeedResult['violation'] = null;
  let settledDeltas = 0;
  try {
    simulation.run(plan.gstDeltas);
    changes.finish(CONVERGENCE_DELTAS);
    if (workload instanceof LongWorkload) workload.finish();
    const quietDeltas = simulation.nowDeltas;
    readers.finish(CONVERGENCE_DELTAS);
    simulation.settle(CONVERGENCE_DELTAS);
    settledDeltas = Math.round(simulation.nowDeltas - quietDeltas);
    if (plan.siege) {
      besiege(random.fork(), simulation, plan);
      simulation.settle(CONVERGENCE_DELTAS);
    }
    workload.readBack();
    for (const read of mix?.readBack ?? []) readers.submit(simulation.client('reader'), read);
    simulation.settle(CONVERGENCE_DELTAS, { toRest: plan.long });
    checkKeyOrder(simulation, CONVERGENCE_DELTAS);
  } catch (error) {
    if (!(error instanceof Violation)) throw new Error(`seed ${seed}: ${error}`, { cause: error });
    violation = { property: error.property, detail: error.detail };
  }
  const { network, referee } = simulation.world;
  return {
    seed,
    plan,
    paths: pathsReached(simulation, plan.long),
    messages: network.messages.length,
    commands: referee.ledger.executed.size,
    epochs: referee.ledger.executedIn.size,
    settledDeltas,
    violation,
  };
}
