import { printable } from '@fastbft/terminal';
import type { Percentiles } from './latency';
import type { Measurement } from './measure';

export interface BenchResult extends Measurement {
  /** Three hops with no protocol, through the same proxy. Null without a delay. */
  readonly bareHopsMs: Percentiles | null;
}

/** Three significant digits, with separators. */
export const figure = (value: number): string =>
  value.toLocaleString('en-US', { maximumSignificantDigits: 3 });

export const percent = (share: number): string => `${figure(100 * share)}%`;

const describeLatency = ({ p50, p90, p99, p999, max }: Percentiles): string =>
  Object.entries({ median: p50, p90, p99, 'p99.9': p999, max })
    .map(([name, value]) => `${name} ${figure(value)}`)
    .join(', ');

export function describeResult(result: BenchResult): string {
  const { latencyMs, bareHopsMs, directShare, fastShare, noopShare, perOperation: each } = result;
  const lines: [string, string | false | null][] = [
    ['Throughput', `${figure(result.operationsPerSecond)} operations a second`],
    ['Latency, ms', latencyMs && describeLatency(latencyMs)],
    ['Three bare hops, ms', bareHopsMs && describeLatency(bareHopsMs)],
    ['Reads', directShare !== null && `${percent(directShare)} direct`],
    [
      'Commits',
      fastShare !== null &&
        `${percent(fastShare)} fast, ${percent(noopShare ?? 0)} noop, ${figure(result.operationsPerCommand ?? 0)} operations a command`,
    ],
    ['Epoch turns', `${result.epochTurns}`],
    [
      'CPU an operation',
      each &&
        `${figure(each.replicaCpuUs)} µs in ${result.replicas} replicas together, ${figure(each.clientCpuUs)} µs in the clients`,
    ],
    [
      'Work an operation',
      each &&
        `${figure(each.messages)} messages, ${figure(each.signaturesMade)} signatures made, ${figure(each.signaturesChecked)} checked, ${figure(each.syncs)} syncs`,
    ],
    [
      'Never sent',
      result.unsent > 0 &&
        `${result.unsent}: the cluster fell behind --rate, or --in-flight is too low for it`,
    ],
    [
      'Failed',
      result.errors > 0 &&
        `${result.errors}, the first with: ${printable(result.firstError ?? '')}`,
    ],
  ];
  return lines.flatMap(([label, text]) => (text ? `${label.padEnd(21)}${text}` : [])).join('\n');
}
