import type { Protocol } from '@fastbft/wire';
import type { Who } from '../message';
import { Random } from '../random';
import type { Submission } from '../simulated-client';
import { Simulation } from '../simulation';
import { spreadOf } from './spread';
import type { Spread } from './spread';

/** Latitude and longitude. Replicas are dealt out in this order, and each region has a client. */
const REGIONS = {
  Virginia: [39, -77],
  Dublin: [53, -6],
  Oregon: [46, -120],
  Tokyo: [36, 140],
  SaoPaulo: [-24, -47],
} as const;
export type Region = keyof typeof REGIONS;
const NAMES = Object.keys(REGIONS) as Region[];

const EARTH_RADIUS_KM = 6371;
const FIBRE_KM_PER_MS = 200;
/** An assumption: cables run half as far again as the great circle. */
const DETOUR = 1.5;
const LOCAL_MS = 0.5;
const DELTA_MS = 200;

/** A model of the one-way delay, from distance alone. */
export function oneWayMs(from: Region, to: Region): number {
  const radians = (degrees: number): number => (degrees * Math.PI) / 180;
  const [a, b] = [REGIONS[from], REGIONS[to]];
  const cosine =
    Math.sin(radians(a[0])) * Math.sin(radians(b[0])) +
    Math.cos(radians(a[0])) * Math.cos(radians(b[0])) * Math.cos(radians(a[1] - b[1]));
  const kilometres = EARTH_RADIUS_KM * Math.acos(Math.min(1, cosine));
  return LOCAL_MS + (DETOUR * kilometres) / FIBRE_KM_PER_MS;
}

const regionOf = (who: Who): Region =>
  typeof who === 'number' ? NAMES[who % NAMES.length]! : (who as Region);

/**
 * Milliseconds from `submit` to its result, for a client in each region. In each round all five
 * write within 100 ms of each other: to keys of their own, or all to the same one.
 */
export function measureRegions(
  protocol: Protocol,
  keys: 'own' | 'shared',
  rounds: number,
): Record<Region, Spread> {
  const random = new Random(1);
  const simulation = new Simulation({ protocol, onRefuted: 'union', deltaMs: DELTA_MS });
  simulation.world.network.weather = ({ from }, to) => [oneWayMs(regionOf(from), regionOf(to))];
  const clients = NAMES.map((name) => simulation.client(name));
  simulation.run(3);
  for (let round = 0; round < rounds; round++) {
    for (const client of clients) {
      const operation = { op: 'put', key: keys === 'own' ? client.name : 'hot', value: round };
      simulation.after(random.between(0, 100 / DELTA_MS), () => client.submit(operation));
    }
    simulation.settle();
  }
  const latencyOf = ({ startMs, endMs }: Submission): number => endMs! - startMs;
  const spreads = clients.map(({ name, submissions }) => [
    name,
    spreadOf(submissions.map(latencyOf)),
  ]);
  return Object.fromEntries(spreads) as Record<Region, Spread>;
}
