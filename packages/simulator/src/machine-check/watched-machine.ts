import { inspect } from 'node:util';
import { meterOf } from '@fastbft/machine';
import type { AnyMachine, State } from '@fastbft/machine';
import { messageOf } from '@fastbft/wire';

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

/** The same machine, which reports when one operation on the same values does two things. */
export function watched(
  machine: AnyMachine,
  onDifference: (operation: unknown, first: string, second: string) => void,
): AnyMachine {
  const effects = new Map<string, string>();
  const meter = meterOf(machine);
  // Looking on calls the machine's code too, and must take nothing from the operation's budget.
  const aside = <Result>(look: () => Result): Result => (meter ? meter.uncounted(look) : look());
  const shown = (value: unknown): string => aside(() => show(value));
  let calls = 0;
  // Nor may it migrate a value, which could fail an operation that never reads it.
  let isPeeking = false;
  function peek(state: State<unknown>, key: string): unknown {
    isPeeking = true;
    try {
      return state.get(key);
    } finally {
      isPeeking = false;
    }
  }
  const { migrate } = machine;
  return {
    ...machine,
    migrate: migrate && ((key, value) => (isPeeking ? value : migrate(key, value))),
    apply(operation, state, context) {
      const { reads = [], writes = [] } = aside(() => machine.keys(operation));
      const input = shown([
        operation,
        context,
        [...reads, ...writes].map((key) => peek(state, key)),
      ]);
      const steps: string[] = [];
      const budget = meter?.left ?? Infinity;
      const spy: State<unknown> = {
        get: (key) => state.get(key),
        put(key, value) {
          steps.push(`put ${show(key)} = ${shown(value)}`);
          state.put(key, value);
        },
        delete(key) {
          steps.push(`deleted ${show(key)}`);
          state.delete(key);
        },
      };
      try {
        const skewMs = (calls++ % SKEWS) * SKEW_MS;
        const result = withSkewedDate(skewMs, () => machine.apply(operation, spy, context));
        steps.push(`returned ${shown(result)}`);
        // Near the budget, one replica would fail the operation and another would not.
        if (budget < Infinity) steps.push(`took ${budget - meter!.left} steps`);
        return result;
      } catch (error) {
        steps.splice(0, steps.length, `threw ${show(messageOf(error))}`);
        throw error;
      } finally {
        const effect = steps.join(', ');
        const first = effects.get(input) ?? effect;
        effects.set(input, first);
        if (first !== effect) onDifference(operation, first, effect);
      }
    },
  };
}
