import type { Simulation } from '../simulation';
import { Violation } from './checker';

/** How correct clients were served during a stretch of a run. */
export interface Service {
  /** The operations that succeeded in each Δ. */
  readonly pace: number;
  /** An operation that is still pending counts with its wait so far. */
  readonly longestWaitDeltas: number;
  readonly failures: number;
}

export interface FairnessLimits {
  readonly waitDeltas?: number;
  /** The least share of a calm run's pace, and that run. */
  readonly pace?: { readonly share: number; readonly calm: Service };
}

/** From `sinceDeltas`, which is GST or later, until now. Earlier waiting does not count. */
export function serviceOf(
  simulation: Simulation,
  names: readonly string[],
  sinceDeltas: number,
): Service {
  const { cluster, nowDeltas } = simulation;
  let [successes, failures, longestWaitDeltas] = [0, 0, 0];
  for (const name of names) {
    for (const { status, startMs, endMs } of simulation.client(name).submissions) {
      const startDeltas = startMs / cluster.deltaMs;
      if (status !== 'ok' && status !== 'pending') {
        if (startDeltas >= sinceDeltas) failures++;
        continue;
      }
      const endDeltas = endMs === null ? nowDeltas : endMs / cluster.deltaMs;
      if (status === 'ok' && endDeltas > sinceDeltas) successes++;
      const waitDeltas = endDeltas - Math.max(startDeltas, sinceDeltas);
      longestWaitDeltas = Math.max(longestWaitDeltas, waitDeltas);
    }
  }
  return { pace: successes / (nowDeltas - sinceDeltas), longestWaitDeltas, failures };
}

/** Throws a `Violation` if an operation failed or waited too long, or the pace fell too far. */
export function checkFairness(service: Service, { waitDeltas, pace }: FairnessLimits): void {
  const { failures, longestWaitDeltas } = service;
  const faults: string[] = [];
  if (failures > 0) faults.push(`had ${failures} operations fail`);
  if (longestWaitDeltas > (waitDeltas ?? Infinity)) {
    faults.push(`waited ${longestWaitDeltas.toFixed(1)}Δ, over ${waitDeltas}Δ`);
  }
  if (pace && !(service.pace >= pace.share * pace.calm.pace && service.pace > 0)) {
    const percent = Math.floor((100 * service.pace) / pace.calm.pace);
    faults.push(`kept ${percent}% of its pace, under ${Math.round(100 * pace.share)}%`);
  }
  if (faults.length > 0)
    throw new Violation('fairness', `a correct client ${faults.join(', and ')}`);
}
