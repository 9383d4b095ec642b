import { PerformanceObserver, constants } from 'node:perf_hooks';
import type { NodeGCPerformanceDetail } from 'node:perf_hooks';
import { getHeapStatistics, setFlagsFromString } from 'node:v8';

/** A heap may grow to this between full collections. More takes a busy replica past 400 MB. */
const ROOM_BYTES = 112 * 1024 * 1024;
/** Less than this costs too much throughput, however large the heap is. */
const LEAST_PERCENT = 80;
/** A figure takes effect one collection late, by when much more may be live. */
const MOST_PERCENT = 200;

/** By how much a heap may grow before its next full collection. */
export function growthPercent(liveBytes: number): number {
  const percent = Math.round(100 * (ROOM_BYTES / liveBytes - 1));
  return Math.min(Math.max(percent, LEAST_PERCENT), MOST_PERCENT);
}

/**
 * Left to itself, V8 lets the heap grow severalfold before it collects an epoch's garbage. No one
 * ratio suits both loads: large commands keep much alive, and small ones make much garbage. V8 has
 * a flag for a fixed size, but takes it only on the command line.
 */
export function governHeapGrowth(): void {
  const adjust = (): void => {
    const percent = growthPercent(getHeapStatistics().used_heap_size);
    setFlagsFromString(`--heap-growing-percent=${percent}`);
  };
  adjust();
  new PerformanceObserver((list) => {
    const entries = list.getEntries() as { detail?: NodeGCPerformanceDetail }[];
    if (entries.some(({ detail }) => detail?.kind === constants.NODE_PERFORMANCE_GC_MAJOR))
      adjust();
  }).observe({ entryTypes: ['gc'] });
}
