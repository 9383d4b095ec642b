import { decodeStored, messageOf, sameBytes } from '@fastbft/wire';
import type { ZodError } from 'zod';
import { DEFAULT_MAX_STEPS, meterOf } from './budget/meter';
import { describeFault } from './machine';
import type { AnyMachine } from './machine';
import { migrated } from './migrate';
import { isSystemKey } from './system-keys';

/** A stored value that a new version of the machine could not work with. */
export interface Misfit {
  readonly key: string;
  readonly reason: string;
}

/** Runs the machine's code under the budget of one operation. */
function metered<Result>(machine: AnyMachine, run: () => Result): Result {
  const meter = meterOf(machine);
  meter?.begin(machine.maxSteps ?? DEFAULT_MAX_STEPS);
  try {
    const result = run();
    // The code may have caught the error that stopped it.
    meter?.take(0);
    return result;
  } finally {
    meter?.end();
  }
}

function faultOf(machine: AnyMachine, key: string, stored: Uint8Array): string | undefined {
  const migrate = (bytes: Uint8Array): Uint8Array =>
    metered(machine, () => migrated(machine, key, bytes));
  let stage = 'migrate fails on it';
  try {
    const current = migrate(stored);
    stage = 'the value schema throws on it';
    const check = (): ZodError | undefined => machine.value?.safeParse(decodeStored(current)).error;
    const meter = meterOf(machine);
    const misfit = meter ? metered(machine, () => meter.apart(check)) : check();
    if (misfit) return `it does not fit the value schema: ${describeFault(misfit)}`;
    stage = 'migrate fails on its own result';
    return sameBytes(current, stored) || sameBytes(migrate(current), current)
      ? undefined
      : 'migrate changes its own result, and must leave a current value as it is';
  } catch (error) {
    return `${stage}: ${messageOf(error)}`;
  }
}

/**
 * Tries a new version of a machine on stored values, and stops at the first `limit` that will not
 * do. The framework's own keys are passed over.
 */
export function misfitsAfterMigration(
  machine: AnyMachine,
  entries: Iterable<[key: string, bytes: Uint8Array]>,
  limit: number,
): Misfit[] {
  const misfits: Misfit[] = [];
  if (limit < 1 || (!machine.migrate && !machine.value)) return misfits;
  for (const [key, bytes] of entries) {
    const reason = isSystemKey(key) ? undefined : faultOf(machine, key, bytes);
    if (reason !== undefined && misfits.push({ key, reason }) >= limit) break;
  }
  return misfits;
}
