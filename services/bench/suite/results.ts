import { arch, availableParallelism, cpus, totalmem, type as systemName } from 'node:os';
import type { Measurement } from '../src/measure';

/** One run of one trial. etcd and the bare hops have no costs, and an idle cluster no load. */
export type Run = Partial<Measurement>;

export interface Results {
  readonly hardware: string;
  /** By trial. */
  readonly trials: Record<string, Run[]>;
}

/** Gives the median over a trial's runs of one of its figures, or NaN if a run lacks it. */
export type Read = (trial: string, of: (run: Run) => number | null | undefined) => number;

export function median(values: readonly number[]): number {
  if (values.length === 0 || values.some(Number.isNaN)) return NaN;
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

export const readerOf =
  ({ trials }: Results): Read =>
  (trial, of) =>
    median((trials[trial] ?? []).map((run) => of(run) ?? NaN));

export const rate = (run: Run): number | undefined => run.operationsPerSecond;
export const p50 = (run: Run): number | undefined => run.latencyMs?.p50;
export const p99 = (run: Run): number | undefined => run.latencyMs?.p99;
export const fastShare = (run: Run): number | null | undefined => run.fastShare;

export function describeHardware(): string {
  const memory = `${Math.round(totalmem() / 2 ** 30)} GiB`;
  const cores = `${availableParallelism()} cores (${cpus()[0]?.model.trim() ?? arch()})`;
  return `${cores}, ${memory}, ${systemName()}, Node ${process.versions.node}`;
}

export const markdownTable = (heading: readonly string[], rows: readonly string[][]): string =>
  [heading, heading.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`).join('\n');
