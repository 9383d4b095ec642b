import type { Cluster } from '@fastbft/wire';
import { Random } from '../random';
import { Simulation } from '../simulation';
import { spreadOf } from './spread';
import type { Spread } from './spread';

const DELTA_MS = 200;
export const RACE_HOP_MS = { least: 10, most: 40 };

/** Milliseconds until both clients of a race have their results. */
export interface Races {
  readonly all: Spread;
  /** Of the races in which a candidate was refuted. */
  readonly refuted: Spread | null;
}

/**
 * Two clients write one key at the same instant, under 5f+1. A refutation needs their requests to
 * split the replicas evenly, which no other load does as often.
 */
export function measureRaces(onRefuted: Cluster['onRefuted'], rounds: number): Races {
  const races = Array.from({ length: rounds }, (_, seed) => {
    const random = new Random(seed);
    const simulation = new Simulation({ seed, protocol: '5f+1', onRefuted, deltaMs: DELTA_MS });
    simulation.world.network.weather = () => [random.between(RACE_HOP_MS.least, RACE_HOP_MS.most)];
    const clients = ['alice', 'bob'].map((name) => simulation.client(name));
    simulation.run(3);
    const writes = clients.map((client) => client.submit({ op: 'put', key: 'hot', value: seed }));
    simulation.settle();
    const proposals = simulation.correct.flatMap((replica) => replica.eventsOf('proposed'));
    return {
      latencyMs: Math.max(...writes.map(({ startMs, endMs }) => endMs! - startMs)),
      isRefuted: proposals.some((proposal) => proposal.case === 'refuted'),
    };
  });
  const refuted = races.filter(({ isRefuted }) => isRefuted);
  return {
    all: spreadOf(races.map(({ latencyMs }) => latencyMs))!,
    refuted: spreadOf(refuted.map(({ latencyMs }) => latencyMs)),
  };
}
