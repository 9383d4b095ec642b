import { figure } from '../src/report';
import { p50, rate } from './results';
import type { Read } from './results';

export interface Check {
  readonly measured: string;
  readonly beside: string;
  readonly result: string;
  readonly goal: string;
  /** Null for a comparison that has no goal. */
  readonly met: boolean | null;
}

/** A row of a table of goals. */
export interface Row {
  readonly name: string;
  readonly work: string;
  readonly trials: readonly string[];
  readonly checks: (read: Read) => Check[];
}

type Goal = readonly ['at most' | 'at least', number | null];

const judge = (ratio: number, [side, bound]: Goal): Pick<Check, 'result' | 'goal' | 'met'> => ({
  result: `${figure(ratio)}×`,
  goal: bound === null ? '' : `${side} ${bound}×`,
  met: bound === null ? null : side === 'at most' ? ratio <= bound : ratio >= bound,
});

export function latency(
  read: Read,
  trial: string,
  of: typeof p50,
  [label, baseMs]: [string, number],
  bound: number,
): Check {
  const latencyMs = read(trial, of);
  return {
    measured: `${of === p50 ? 'median' : 'p99'} ${figure(latencyMs)} ms`,
    beside: `${label} ${figure(baseMs)} ms`,
    ...judge(latencyMs / baseMs, ['at most', bound]),
  };
}

export function throughput(
  read: Read,
  trial: string,
  [label, base]: [string, string],
  bound: number | null,
): Check {
  const [own, other] = [read(trial, rate), read(base, rate)];
  return {
    measured: `${figure(own)} ops/s`,
    beside: `${label} ${figure(other)} ops/s`,
    ...judge(own / other, ['at least', bound]),
  };
}
