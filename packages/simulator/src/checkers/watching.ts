import { textOf } from '../linearizability/kv-model';
import type { SimulatedClient, Submission } from '../simulated-client';
import type { SimulatedWatcher } from '../simulated-watcher';
import type { Simulation } from '../simulation';
import { Violation } from './checker';

/** A watcher that has lost its hints reads again after 25Δ. */
const ROUND_DELTAS = 30;

/** A revocation, or a generation in which the prefix cannot be listed. */
const isExcused = ({ input, error }: SimulatedWatcher): boolean =>
  error!.reason === 'revoked' ||
  ((input as { op: string }).op === 'list' && error!.reason === 'invalid');

const nameOf = ({ client, input }: SimulatedWatcher): string =>
  `${client}'s watcher of ${JSON.stringify(input)}`;

/**
 * On a timely network each patient watcher comes to the result that `reader` gets, and none has
 * failed. A late write may change that result, so those that lag are compared again.
 */
export function checkWatchers(
  simulation: Simulation,
  watchers: readonly SimulatedWatcher[],
  reader: SimulatedClient,
  limitDeltas: number,
): void {
  const endDeltas = simulation.nowDeltas + limitDeltas;
  const lags = ({ status, results }: SimulatedWatcher, read: Submission): boolean =>
    status === 'watching' &&
    read.status === 'ok' &&
    (results.length === 0 || textOf(results.at(-1)!.output) !== textOf(read.output));
  let left = watchers.filter(({ status }) => status === 'watching');
  while (left.length > 0) {
    if (simulation.nowDeltas >= endDeltas) {
      throw new Violation('watching', `after ${limitDeltas}Δ, ${nameOf(left[0]!)} still lags`);
    }
    const reads = new Map(left.map((one) => [one, reader.submit(one.input, { direct: true })]));
    simulation.runUntil(() => reader.pending === 0, limitDeltas);
    const roundEndDeltas = simulation.nowDeltas + ROUND_DELTAS;
    simulation.runUntil(() => {
      left = left.filter((one) => lags(one, reads.get(one)!));
      return left.length === 0 || simulation.nowDeltas >= roundEndDeltas;
    });
  }
  const failed = watchers.find((one) => one.status === 'failed' && !isExcused(one));
  if (failed) throw new Violation('watching', `${nameOf(failed)} fails: ${failed.error!.message}`);
}
