import { LIMITS, ValueError, decodeValue, encodeValue } from '@fastbft/wire';
import type { Format, Value } from '@fastbft/wire';
import { DEFAULT_MAX_STEPS, meterOf } from './budget/meter';
import type { Changes, StateView } from './changes';
import { placeOf, thrown, unstorable } from './faults';
import { operationSchemaOf } from './machine';
import type { AnyMachine } from './machine';
import { silenceIfPromise } from './migrate';
import type { Occasion } from './occasion';
import { ENCODED_NULL, failure } from './outcome';
import type { Failure } from './outcome';
import type { Entry } from './payload';
import { Rejection } from './rejection';
import { Scope } from './scope';
import { watchOf } from './watchdog';

/** What an operation did, before any of it counts. */
export interface Success {
  readonly ok: true;
  readonly result: Uint8Array;
  readonly changes: Changes;
}
export type Effect = Success | Failure;

/** How much one operation may write in all. */
const MAX_WRITTEN_BYTES = 4 * 1024 * 1024;
const MAX_REJECTION_CODE_LENGTH = 128;

export function writtenBytesOf({ changes }: Success): number {
  let bytes = 0;
  for (const value of changes.writes.values()) bytes += value?.length ?? 0;
  return bytes;
}

export function withinWriteLimit(effect: Effect): Effect {
  return effect.ok && writtenBytesOf(effect) > MAX_WRITTEN_BYTES
    ? failure('unstorable', `the operation wrote more than ${MAX_WRITTEN_BYTES} bytes in all`)
    : effect;
}

export const unsendable = (why: string): Failure =>
  failure('unstorable', `the rejection cannot be sent: ${why}`);

/** The failure that a `Rejection` comes to. It shares no object with the machine. */
export function rejected(code: unknown, details: unknown): Failure {
  const isCode = typeof code === 'string' && code !== '' && code.isWellFormed();
  if (!isCode || code.length > MAX_REJECTION_CODE_LENGTH) {
    return unsendable(`its code must be text of 1 to ${MAX_REJECTION_CODE_LENGTH} characters`);
  }
  try {
    const copy = decodeValue(encodeValue(details, LIMITS.rejectionBytes));
    return { ...failure('failed', code), rejection: { code, details: copy } };
  } catch (error) {
    if (error instanceof ValueError) return unsendable(error.message);
    throw error;
  }
}

/** Format 1 has no place for a rejection's details, so there it is an error like any other. */
function failureOf(error: unknown, format: Format): Failure {
  try {
    if (format > 1 && error instanceof Rejection) return rejected(error.code, error.details);
  } catch (another) {
    return thrown(another);
  }
  return thrown(error);
}

const STACK_OVERFLOW = 'RangeError: Maximum call stack size exceeded';

/** Whether the stack or the budget runs out first differs by replica, so both fail in these words. */
const overBudget = (maxSteps: number): Failure =>
  failure(
    'failed',
    `the operation recursed too deeply, or took more than the machine's maxSteps of ${maxSteps}`,
  );

/** An operation's value, or why its bytes hold none. */
export function decodeOperation(bytes: Uint8Array): { ok: true; value: Value } | Failure {
  try {
    return { ok: true, value: decodeValue(bytes) };
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    return failure('invalid', `the operation is not a value: ${error.message}`);
  }
}

function invoke(machine: AnyMachine, operation: Value, scope: Scope, occasion: Occasion): Effect {
  const parsed = scope.check(operationSchemaOf(machine, occasion.circumstances.format), operation);
  if (!parsed.success) {
    return failure('invalid', `the operation does not fit the schema${placeOf(parsed.error)}`);
  }
  const { changes } = scope;
  const result = machine.apply(
    parsed.data,
    scope.state(occasion.circumstances.format),
    occasion.context,
  );
  if (result === undefined || result === null) return { ok: true, result: ENCODED_NULL, changes };
  if (silenceIfPromise(result)) {
    return unstorable(undefined, 'it is a promise, and apply must be synchronous');
  }
  return { ok: true, result: scope.encode(undefined, result), changes };
}

/** Runs the user's code on one operation, in a replica or a worker. It throws only if `state` does. */
export function applyOperation(
  machine: AnyMachine,
  entry: Entry,
  state: StateView,
  occasion: Occasion,
): Effect {
  const operation = decodeOperation(entry.bytes);
  if (!operation.ok) return operation;
  const { sender, format, command } = occasion.circumstances;
  const meter = format >= 2 ? meterOf(machine) : undefined;
  const maxSteps = machine.maxSteps ?? DEFAULT_MAX_STEPS;
  const scope = (occasion.scope = new Scope(machine, entry, state, meter));
  const watch = watchOf(machine);
  let effect: Effect;
  watch?.begin(command, sender.client, entry.bytes);
  meter?.begin(maxSteps);
  try {
    effect = invoke(machine, operation.value, scope, occasion);
  } catch (error) {
    effect = failureOf(error, format);
  }
  if (meter && (!meter.end() || (!effect.ok && effect.message === STACK_OVERFLOW))) {
    effect = overBudget(maxSteps);
  }
  watch?.end();
  scope.isOver = true;
  if (scope.readError) throw scope.readError.error;
  return scope.fault ?? effect;
}
