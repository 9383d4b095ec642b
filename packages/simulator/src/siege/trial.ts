import { DEFAULT_EPOCH_SETTINGS } from '@fastbft/wire';
import { CostMeter } from '../checkers/cost';
import type { Costs } from '../checkers/cost';
import { serviceOf } from '../checkers/fairness';
import type { Service } from '../checkers/fairness';
import { Simulation } from '../simulation';
import { Siege } from './siege';
import type { SiegePlan } from './siege';

export interface Trial {
  readonly replicas: 6 | 11;
  /** Divides the default cap on commands. Those on keys and bytes are divided by its square. */
  readonly shrink: number;
  /** The least and the most that a message takes. */
  readonly delayDeltas: readonly [number, number];
  /** Each correct client, and the key on which it does one put after another. */
  readonly victims: Readonly<Record<string, string>>;
  /** Correct clients that list the widest prefix, again and again. */
  readonly listers?: readonly string[];
  readonly deltas: number;
  readonly seed?: number;
}

export interface Findings {
  readonly simulation: Simulation;
  readonly service: Service;
  readonly costs: Costs;
}

/** Its own, its client's, and the two of the widest prefix. A tag must have room for B puts. */
const KEYS_PER_PUT = 4;

/** A timely cluster in the newest format. With `faulty`, its first f replicas are Byzantine. */
export function timelyCluster(
  trial: Omit<Trial, 'victims' | 'deltas'>,
  faulty: boolean,
): Simulation {
  const { replicas, shrink, delayDeltas, seed } = trial;
  const { commands, keys, bytes } = DEFAULT_EPOCH_SETTINGS;
  const epoch = {
    commands: commands / shrink,
    keys: Math.max(keys / shrink ** 2, (KEYS_PER_PUT * commands) / shrink),
    bytes: bytes / shrink ** 2,
  };
  const byzantine = faulty ? [0, 1].slice(0, (replicas - 1) / 5) : [];
  const simulation = new Simulation({ seed, replicas, byzantine, epoch, onRefuted: 'union' });
  const { world, cluster } = simulation;
  const random = world.random.fork();
  world.network.weather = () => [random.between(...delayDeltas) * cluster.deltaMs];
  return simulation;
}

/** Until a dead replica has been missed. */
const WARM_UP_DELTAS = 7;

/** Measures correct clients and replicas under a siege, or with no plan in a cluster without faults. */
export function runTrial(trial: Trial, plan?: SiegePlan): Findings {
  const simulation = timelyCluster(trial, plan !== undefined);
  const names = Object.keys(trial.victims);
  const clients = names.map((name) => simulation.client(name));
  const targets = { names, ...plan?.targets };
  const siege = plan && new Siege(simulation, { ...plan, targets }, simulation.world.random.fork());
  if (plan?.clients?.length) simulation.runUntil(() => siege!.hasBegun);
  else simulation.run(WARM_UP_DELTAS);

  const sinceDeltas = simulation.nowDeltas;
  const meter = new CostMeter(simulation);
  for (const client of clients) {
    const key = trial.victims[client.name];
    const put = (): void => {
      const value = `${client.name} ${client.submissions.length}`;
      client.submit({ op: 'put', key, value }, { done: put });
    };
    put();
  }
  for (const name of trial.listers ?? []) {
    const list = (): void =>
      void simulation.client(name).submit({ op: 'list', prefix: '', limit: 1 }, { done: list });
    list();
  }
  simulation.run(trial.deltas);
  return { simulation, service: serviceOf(simulation, names, sinceDeltas), costs: meter.read() };
}
