import { inspect } from 'node:util';
import { Rejection, isStackOverflow, meterOf } from '@fastbft/machine';
import type { AnyMachine, OperationContext, OperationState } from '@fastbft/machine';
import { messageOf } from '@fastbft/wire';
import { Conduct } from './conduct';

export const show = (value: unknown): string =>
  inspect(value, {
    depth: null,
    sorted: true,
    compact: true,
    breakLength: Infinity,
    maxArrayLength: null,
    maxStringLength: null,
  });

/** Over a year, and no whole number of any unit, so that a rounded time differs too. */
const SKEW_MS = 34_218_061_001;
const SKEWS = 7;

/** Runs with a `Date` that is off, since replicas in one process mostly share a millisecond. */
function withSkewedDate<Result>(skewMs: number, run: () => Result): Result {
  const real = Date;
  const now = (): number => real.now() + skewMs;
  globalThis.Date = new Proxy(real, {
    construct: (target, given) => Reflect.construct(target, given.length > 0 ? given : [now()]),
    get: (target, name) => (name === 'now' ? now : Reflect.get(target, name)),
  });
  try {
    return run();
  } finally {
    globalThis.Date = real;
  }
}

export interface Watcher {
  /** The time of the operation with this id, which must be the same whenever it is asked for. */
  timeOf(id: string): number;
  onWrite(key: string, by: 'put' | 'add'): void;
  /** `migrate` has given something else for a stored integer. */
  onMigratedInteger(key: string): void;
  onDifference(operation: unknown, first: string, second: string): void;
}

/** Notes a call that the machine makes, and its answer. */
type Ask = <Answer>(describe: () => string, call: () => Answer) => Answer;

function spiedState(
  state: OperationState<unknown>,
  ask: Ask,
  watcher: Watcher,
): OperationState<unknown> {
  const write = (
    key: string,
    by: 'put' | 'add',
    describe: () => string,
    call: () => void,
  ): void => {
    ask(describe, call);
    watcher.onWrite(key, by);
  };
  return {
    get: (key) =>
      ask(
        () => `read ${show(key)}`,
        () => state.get(key),
      ),
    list: (prefix, options) =>
      ask(
        () => `listed ${show(prefix)} with ${show(options ?? {})}`,
        () => state.list(prefix, options),
      ),
    put: (key, value) =>
      write(
        key,
        'put',
        () => `put ${show(key)} = ${show(value)}`,
        () => state.put(key, value),
      ),
    add: (key, amount) =>
      write(
        key,
        'add',
        () => `added ${show(amount)} to ${show(key)}`,
        () => state.add(key, amount),
      ),
    delete: (key) =>
      ask(
        () => `deleted ${show(key)}`,
        () => state.delete(key),
      ),
  };
}

function spiedContext(context: OperationContext, ask: Ask, watcher: Watcher): OperationContext {
  function now(): number {
    // This fails an operation that has not declared the time.
    void context.now;
    return watcher.timeOf(context.id);
  }
  const id = (): string => context.id;
  return Object.freeze(
    Object.defineProperties(
      { ...context },
      {
        now: { get: () => ask(() => 'read context.now', now) },
        id: { get: () => ask(() => 'read context.id', id) },
      },
    ),
  );
}

const describeThrown = (error: unknown): string =>
  error instanceof Rejection
    ? `rejected with ${show(error.code)} and ${show(error.details)}`
    : `threw ${show(messageOf(error))}`;

/** The same machine on the watcher's time, which reports when it is told the same and does two things. */
export function watched(machine: AnyMachine, watcher: Watcher): AnyMachine {
  const precedents = new Map<string, string>();
  const meter = meterOf(machine);
  // Looking on calls the machine's code too, and must take nothing from the operation's budget.
  const aside = <Result>(look: () => Result): Result => (meter ? meter.uncounted(look) : look());
  let calls = 0;
  /** That of the operation that is running. */
  let conduct: Conduct | undefined;

  const ask: Ask = (describe, call) => {
    conduct?.did(aside(describe));
    try {
      const answer = call();
      conduct?.told(show(answer));
      return answer;
    } catch (error) {
      conduct?.told('no');
      throw error;
    }
  };

  function migrate(key: string, stored: unknown): unknown {
    conduct?.told(show([key, stored]));
    const current = machine.migrate!(key, stored);
    conduct?.did(aside(() => `migrated ${show(key)} to ${show(current)}`));
    const isInteger = Number.isSafeInteger(stored) || typeof stored === 'bigint';
    if (conduct && isInteger && current !== stored) watcher.onMigratedInteger(key);
    return current;
  }

  return {
    ...machine,
    migrate: machine.migrate && migrate,
    apply(operation, state, context) {
      const run = (conduct = new Conduct());
      run.told(aside(() => show([operation, context])));
      const end = (act: string): void =>
        run.end(act, precedents, (first, second) => watcher.onDifference(operation, first, second));
      const budget = meter?.left ?? Infinity;
      try {
        // A simulated cluster has the newest format, and so gives a machine all of both.
        const spy = spiedState(state as OperationState<unknown>, ask, watcher);
        const known = spiedContext(context as OperationContext, ask, watcher);
        const skewMs = (calls++ % SKEWS) * SKEW_MS;
        const result = withSkewedDate(skewMs, () => machine.apply(operation, spy, known));
        // Near the budget, one replica would fail the operation and another would not.
        const steps = budget < Infinity ? ` and took ${budget - meter!.left} steps` : '';
        end(`returned ${aside(() => show(result))}${steps}`);
        return result;
      } catch (error) {
        // Where the stack runs out varies, and the failure does not say.
        if (!isStackOverflow(error)) end(aside(() => describeThrown(error)));
        throw error;
      } finally {
        conduct = undefined;
      }
    },
  };
}
