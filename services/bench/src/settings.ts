import type { ShapeOptions } from '@fastbft/cluster';
import type { Delay } from './delay-proxy';
import type { Pace } from './load';
import { DEFAULT_WORKLOAD } from './workload';
import type { Workload } from './workload';

// The command's help reads this file, as `@fastbft/bench/settings`, without loading the rest.
export { MIXES } from './workload';

export interface LoadSettings extends Workload, Pace {
  readonly clients: number;
  /** All clients use one connection to the broker, and check each signature once between them. */
  readonly shareConnection?: boolean;
  /** Reads go as commands, and none is tried directly. */
  readonly ordered?: boolean;
}

/** What kind of throwaway cluster to start. */
export interface TestbedSettings extends Partial<ShapeOptions>, Partial<Delay> {}

export const DEFAULT_LOAD: LoadSettings = {
  ...DEFAULT_WORKLOAD,
  clients: 1,
  inFlight: 256,
  warmupSeconds: 2,
  seconds: 10,
};
