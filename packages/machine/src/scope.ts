import { LIMITS, ValueError, decodeStored, encodeValue, integerIn } from '@fastbft/wire';
import { keyFault, prefixFault } from '@fastbft/wire';
import type { Format, Value } from '@fastbft/wire';
import type { ZodSafeParseResult, ZodType } from 'zod';
import { STEPS_PER_LISTED, stepsOfPut } from './budget/meter';
import type { Meter } from './budget/meter';
import { Changes } from './changes';
import type { StateView } from './changes';
import { BAD_AMOUNT, NO_INTEGER, badKey, cannotAdd, cannotList, onlyAddedTo } from './faults';
import { ownsTooMany, undeclaredPrefix } from './faults';
import { isStackOverflow, placeOf, quoted, thrown, undeclared, unstorable } from './faults';
import type { AnyMachine, ListOptions, OperationState } from './machine';
import { migrated } from './migrate';
import { failure } from './outcome';
import type { Failure } from './outcome';
import type { Entry } from './payload';
import { isUnderAny } from './prefixes';

/** How much one operation may read, counting each `get`. A small one could otherwise fill the heap. */
const MAX_READ_BYTES = 4 * 1024 * 1024;
const DEFAULT_PAGE = 100;
const AMOUNT_BOUND = 1n << 128n;
const LIST_OPTIONS = ['after', 'limit', 'reverse'];

/** An amount for `state.add`, if it is one. */
export function amountOf(given: unknown): bigint | undefined {
  const amount = Number.isSafeInteger(given) ? BigInt(given as number) : given;
  return typeof amount === 'bigint' && amount < AMOUNT_BOUND && amount > -AMOUNT_BOUND
    ? amount
    : undefined;
}

function optionsFault(options: ListOptions): string | undefined {
  if (typeof options !== 'object' || options === null) return 'its options must be an object';
  const { after, limit = DEFAULT_PAGE, reverse = false } = options;
  const stray = Object.keys(options).find((name) => !LIST_OPTIONS.includes(name));
  if (stray !== undefined) return `it has no option ${quoted(stray)}`;
  if (!Number.isInteger(limit) || limit < 1 || limit > LIMITS.page) {
    return `"limit" must be an integer from 1 to ${LIMITS.page}`;
  }
  if (typeof reverse !== 'boolean') return '"reverse" must be true or false';
  const fault = after === undefined || after === null ? undefined : keyFault(after);
  return fault && `"after" ${fault}`;
}

/** One operation's view of the state. Its faults stick, so a machine cannot catch and hide them. */
export class Scope {
  readonly changes = new Changes();
  fault: Failure | undefined;
  /** The store failed. That is this replica's trouble, and must not become a result. */
  readError: { readonly error: unknown } | undefined;
  isOver = false;
  private readBytes = 0;
  private listed = 0;
  private ownedKeys = 0;
  private lookedUp: Set<string> | undefined;

  constructor(
    private readonly machine: AnyMachine,
    readonly entry: Entry,
    private readonly below: StateView,
    private readonly meter: Meter | undefined,
  ) {}

  /** Only these reach the machine, and they work when taken apart from `state`. */
  state(format: Format): OperationState<unknown> {
    const get = (key: string): unknown => this.get(key);
    const put = (key: string, value: unknown): void => this.put(key, value);
    const remove = (key: string): void => this.changes.write(this.writable(key), null);
    // A machine must do there what it does on a replica of the first release.
    if (format === 1) return { get, put, delete: remove } as OperationState<unknown>;
    return {
      get,
      put,
      delete: remove,
      add: (key, amount) => this.add(key, amount),
      list: (prefix, options = {}) => this.list(prefix, options),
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

  checkNotOver(): void {
    if (this.isOver) throw new Error('the state was used after its operation had ended');
  }

  fail(fault: Failure): never {
    this.fault ??= fault;
    throw new Error(fault.message);
  }

  private get(key: string): Value | undefined {
    this.checkNotOver();
    const { reads, writes, adds, lists, owns } = this.entry;
    if (writes.includes(key) || reads.includes(key)) return this.valueOf(key);
    if (!this.isUnder(key, lists) && !this.isUnder(key, owns)) {
      this.fail(adds.includes(key) ? onlyAddedTo(key) : undeclared('read', key));
    }
    // A missing key counts no bytes, and each one may cost a worker a round trip.
    if ((this.lookedUp ??= new Set()).add(key).size > LIMITS.lookedUpPerOperation) {
      const message = `the operation read more than ${LIMITS.lookedUpPerOperation} keys that it did not name`;
      this.fail(failure('failed', message));
    }
    return this.valueOf(key);
  }

  private valueOf(key: string): Value | undefined {
    const bytes = this.fromStore(() => this.changes.read(key, this.below.read));
    if (!bytes) return undefined;
    const current = this.changes.writes.has(key) ? bytes : this.migrate(key, bytes);
    this.countRead(Math.max(bytes.length, current.length));
    return decodeStored(current);
  }

  private list(prefix: string, options: ListOptions): [string, Value][] {
    this.checkNotOver();
    const refuse = (why: string): never => this.fail(cannotList(prefix, why));
    const misshapen = prefixFault(prefix);
    if (misshapen) refuse(`it ${misshapen}`);
    if (!isUnderAny(prefix, this.entry.lists) && !isUnderAny(prefix, this.entry.owns)) {
      this.fail(undeclaredPrefix(prefix));
    }
    // A getter could give the check one thing, and the scan another.
    const copy = typeof options === 'object' && options !== null ? { ...options } : options;
    const fault = optionsFault(copy);
    if (fault) refuse(fault);
    const { after, limit = DEFAULT_PAGE, reverse = false } = copy;
    const range = { prefix, after: after ?? undefined, reverse, limit };
    const keys = this.fromStore(() => this.changes.scan(range, this.below.scan));
    this.listed += Math.max(1, keys.length);
    if (this.listed > LIMITS.listedPerOperation) {
      refuse(`one operation may list at most ${LIMITS.listedPerOperation} keys in all`);
    }
    this.meter?.take(STEPS_PER_LISTED * Math.max(1, keys.length));
    return keys.map((key) => [key, this.valueOf(key)!]);
  }

  private put(key: string, value: unknown): void {
    this.writable(key);
    const bytes = this.encode(key, value);
    this.changes.write(key, bytes);
    this.meter?.take(stepsOfPut(bytes.length));
  }

  /** Nothing here may depend on the sum, which other adds change in any order. */
  private add(key: string, given: unknown): void {
    this.checkNotOver();
    if (!this.entry.adds.includes(key)) this.writable(key, 'added to');
    const amount = amountOf(given) ?? this.fail(cannotAdd(key, BAD_AMOUNT));
    const stored = this.fromStore(() => this.changes.read(key, this.below.read));
    if (integerIn(stored) === undefined) this.fail(cannotAdd(key, NO_INTEGER));
    this.changes.add(key, amount);
    this.meter?.take(stepsOfPut(0));
  }

  private writable(key: string, verb: 'wrote' | 'added to' = 'wrote'): string {
    this.checkNotOver();
    if (this.entry.writes.includes(key)) return key;
    if (!this.isUnder(key, this.entry.owns)) this.fail(undeclared(verb, key));
    const isNew = !this.changes.writes.has(key) && !this.changes.adds.has(key);
    if (isNew && ++this.ownedKeys > LIMITS.ownedPerOperation) this.fail(ownsTooMany(key));
    return key;
  }

  /** Nobody has checked a key that was not declared. */
  private isUnder(key: string, prefixes: readonly string[]): boolean {
    if (typeof key !== 'string' || !isUnderAny(key, prefixes)) return false;
    const fault = keyFault(key);
    return fault ? this.fail(badKey(key, fault)) : true;
  }

  private fromStore<Found>(look: () => Found): Found {
    try {
      return look();
    } catch (error) {
      // A machine that recurses without end may happen to run out of stack inside the store.
      if (!isStackOverflow(error)) this.readError ??= { error };
      throw error;
    }
  }

  private countRead(bytes: number): void {
    if ((this.readBytes += bytes) <= MAX_READ_BYTES) return;
    this.fail(failure('failed', `the operation read more than ${MAX_READ_BYTES} bytes in all`));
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
}
