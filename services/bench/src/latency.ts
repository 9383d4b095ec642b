import { build } from 'hdr-histogram-js';

export interface Percentiles {
  readonly mean: number;
  readonly p50: number;
  readonly p90: number;
  readonly p99: number;
  readonly p999: number;
  readonly max: number;
}

/** An HDR histogram of latencies, in microseconds, to three significant digits. */
export class Latencies {
  private readonly histogram = build({ numberOfSignificantValueDigits: 3 });

  get count(): number {
    return this.histogram.totalCount;
  }

  record(latencyMs: number): void {
    this.histogram.recordValue(Math.max(1, Math.round(latencyMs * 1000)));
  }

  /** Null if nothing was recorded. */
  percentilesMs(): Percentiles | null {
    if (this.count === 0) return null;
    const at = (percentile: number): number =>
      this.histogram.getValueAtPercentile(percentile) / 1000;
    return {
      mean: Math.round(this.histogram.mean) / 1000,
      p50: at(50),
      p90: at(90),
      p99: at(99),
      p999: at(99.9),
      max: at(100),
    };
  }
}
