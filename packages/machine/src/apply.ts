import { LIMITS, ValueError, decodeValue, encodeValue } from '@fastbft/wire';
import type { Format, Value } from '@fastbft/wire';
import type { ZodError, ZodSafeParseResult, ZodType } from 'zod';
import { DEFAULT_MAX_STEPS, meterOf, stepsOfPut } from './budget/meter';
import type { Meter } from './budget/meter';
import type { AnyMachine, Context, State } from './machine';
import { migrated, silenceIfPromise } from './migrate';
import { ENCODED_NULL, failure } from './outcome';
import type { Failure } from './outcome';
import type { Entry } from './payload';
import { watchOf } from './watchdog';

export type Read = (key: string) => Uint8Array | undefined;

/** The circumstances in which an operation runs. */
export interface Occasion {
  readonly context: Context;
  readonly format: Format;
  /** The id of its command, where that is known. It only serves to report a hang. */
  readonly command?: string;
}

/** What an operation did, before any of it counts. */
export interface Success {
  readonly ok: true;
  readonly result: Uint8Array;
  /** For each key that it may write: the new value, null to delete, or undefined if untouched. */
  readonly written: readonly (Uint8Array | null | undefined)[];
}
export type Effect = Success | Failure;

const quoted = (key: unknown): string =>
  typeof key === 'string' ? JSON.stringify(key.slice(0, 200)) : `of type ${typeof key}`;

export const undeclared = (verb: 'read' | 'wrote', key: unknown): Failure =>
  failure('undeclared-key', `the operation ${verb} the key ${quoted(key)} without declaring so`);

export const unstorable = (key: string | undefined, reason: string): Failure =>
  failure(
    'unstorable',
    `${key === undefined ? 'the result' : `the value for ${quoted(key)}`} cannot be stored: ${reason}`,
  );

/** How much one operation may write in all. */
const MAX_WRITTEN_BYTES = 4 * 1024 * 1024;
/** How much it may read, counting each `get`. A small operation could otherwise fill the heap. */
const MAX_READ_BYTES = 4 * 1024 * 1024;

export function writtenBytesOf({ written }: Success): number {
  let bytes = 0;
  for (const value of written) bytes += value?.length ?? 0;
  return bytes;
}

export function withinWriteLimit(effect: Effect): Effect {
  return effect.ok && writtenBytesOf(effect) > MAX_WRITTEN_BYTES
    ? failure('unstorable', `the operation wrote more than ${MAX_WRITTEN_BYTES} bytes in all`)
    : effect;
}

/** zod's wording changes with its version and locale, so replicas give only the place. */
function placeOf({ issues }: ZodError): string {
  const path = issues[0]?.path ?? [];
  return path.length > 0 ? ` at ${path.map(String).join('.')}` : '';
}

/** The errors that the JavaScript engine throws, in words that may change with its version. */
export const ENGINE_ERROR = /^(Type|Range|Reference|Syntax|URI)Error\b/;

function thrown(error: unknown): Failure {
  try {
    if (typeof error !== 'object' || error === null) return failure('failed', String(error));
    const { name, message } = error as Partial<Error>;
    if (typeof message === 'string') {
      return failure('failed', ENGINE_ERROR.test(String(name)) ? `${name}: ${message}` : message);
    }
  } catch {
    // Whatever was thrown throws again when looked at.
  }
  return failure('failed', 'the machine threw something that has no message');
}

const isStackOverflow = (error: unknown): boolean =>
  (error as Partial<Error> | undefined)?.message === 'Maximum call stack size exceeded';

const STACK_OVERFLOW = 'RangeError: Maximum call stack size exceeded';

/** Whether the stack or the budget runs out first differs by replica, so both fail in these words. */
const overBudget = (maxSteps: number): Failure =>
  failure(
    'failed',
    `the operation recursed too deeply, or took more than the machine's maxSteps of ${maxSteps}`,
  );

/** One operation's view of the state. Its faults stick, so a machine cannot catch and hide them. */
class Scope {
  readonly written: (Uint8Array | null | undefined)[] = [];
  fault: Failure | undefined;
  /** The store failed. That is this replica's trouble, and must not become a result. */
  readError: { readonly error: unknown } | undefined;
  isOver = false;
  private readBytes = 0;

  constructor(
    private readonly machine: AnyMachine,
    private readonly entry: Entry,
    private readonly read: Read,
    private readonly meter: Meter | undefined,
  ) {}

  /** Only these three reach the machine, and they work when taken apart from `state`. */
  state(): State<unknown> {
    return {
      get: (key) => this.get(key),
      put: (key, value) => this.put(key, value),
      delete: (key) => void (this.written[this.slotOf(key)] = null),
    };
  }

  /** How often zod calls a schema's functions is its own affair, so they are counted apart. */
  check(schema: ZodType, value: unknown): ZodSafeParseResult<unknown> {
    return this.meter ? this.meter.apart(() => schema.safeParse(value)) : schema.safeParse(value);
  }

  encode(key: string | undefined, value: unknown): Uint8Array {
    const schema = key === undefined ? undefined : this.machine.value;
    const misfit = schema && this.check(schema, value).error;
    if (misfit) this.fail(unstorable(key, `it does not fit the value schema${placeOf(misfit)}`));
    try {
      return encodeValue(value, LIMITS.valueBytes);
    } catch (error) {
      if (error instanceof ValueError) this.fail(unstorable(key, error.message));
      throw error;
    }
  }

  private get(key: string): Value | undefined {
    this.checkNotOver();
    const slot = this.entry.writes.indexOf(key);
    if (slot < 0 && !this.entry.reads.includes(key)) this.fail(undeclared('read', key));
    const own = slot < 0 ? undefined : this.written[slot];
    let bytes: Uint8Array | null | undefined;
    try {
      bytes = own === undefined ? this.read(key) : own;
    } catch (error) {
      // A machine that recurses without end may happen to run out of stack inside the store.
      if (!isStackOverflow(error)) this.readError ??= { error };
      throw error;
    }
    if (!bytes) return undefined;
    const current = own ? bytes : this.migrate(key, bytes);
    this.readBytes += Math.max(bytes.length, current.length);
    if (this.readBytes > MAX_READ_BYTES) {
      this.fail(failure('failed', `the operation read more than ${MAX_READ_BYTES} bytes in all`));
    }
    return decodeValue(current);
  }

  private migrate(key: string, bytes: Uint8Array): Uint8Array {
    try {
      return migrated(this.machine, key, bytes);
    } catch (error) {
      // Where the stack or the budget runs out differs by replica, so the failure may not say.
      if (isStackOverflow(error) || (this.meter && this.meter.left < 0)) throw error;
      const { message } = thrown(error);
      this.fail(failure('failed', `${message} (while migrating the key ${quoted(key)})`));
    }
  }

  private put(key: string, value: unknown): void {
    const slot = this.slotOf(key);
    const bytes = (this.written[slot] = this.encode(key, value));
    this.meter?.take(stepsOfPut(bytes.length));
  }

  private slotOf(key: string): number {
    this.checkNotOver();
    const slot = this.entry.writes.indexOf(key);
    return slot < 0 ? this.fail(undeclared('wrote', key)) : slot;
  }

  private checkNotOver(): void {
    if (this.isOver) throw new Error('the state was used after its operation had ended');
  }

  private fail(fault: Failure): never {
    this.fault ??= fault;
    throw new Error(fault.message);
  }
}

/** An operation's value, or why its bytes hold none. */
export function decodeOperation(bytes: Uint8Array): { ok: true; value: Value } | Failure {
  try {
    return { ok: true, value: decodeValue(bytes) };
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    return failure('invalid', `the operation is not a value: ${error.message}`);
  }
}

function invoke(machine: AnyMachine, operation: Value, scope: Scope, context: Context): Effect {
  const parsed = scope.check(machine.operation, operation);
  if (!parsed.success) {
    return failure('invalid', `the operation does not fit the schema${placeOf(parsed.error)}`);
  }
  const result = machine.apply(parsed.data, scope.state(), context);
  if (result === undefined || result === null) {
    return { ok: true, result: ENCODED_NULL, written: scope.written };
  }
  if (silenceIfPromise(result)) {
    return unstorable(undefined, 'it is a promise, and apply must be synchronous');
  }
  return { ok: true, result: scope.encode(undefined, result), written: scope.written };
}

/** Runs the user's code on one operation, in a replica or a worker. It throws only if `read` does. */
export function applyOperation(
  machine: AnyMachine,
  entry: Entry,
  read: Read,
  { context, format, command }: Occasion,
): Effect {
  const operation = decodeOperation(entry.bytes);
  if (!operation.ok) return operation;
  const meter = format >= 2 ? meterOf(machine) : undefined;
  const maxSteps = machine.maxSteps ?? DEFAULT_MAX_STEPS;
  const scope = new Scope(machine, entry, read, meter);
  const watch = watchOf(machine);
  let effect: Effect;
  watch?.begin(command, context.client, entry.bytes);
  meter?.begin(maxSteps);
  try {
    effect = invoke(machine, operation.value, scope, context);
  } catch (error) {
    effect = thrown(error);
  }
  if (meter && (!meter.end() || (!effect.ok && effect.message === STACK_OVERFLOW))) {
    effect = overBudget(maxSteps);
  }
  watch?.end();
  scope.isOver = true;
  if (scope.readError) throw scope.readError.error;
  return scope.fault ?? effect;
}
