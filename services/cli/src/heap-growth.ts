import { PerformanceObserver, constants } from 'node:perf_hooks';
import type { NodeGCPerformanceDetail } from 'node:perf_hooks';
import { getHeapStatistics, setFlagsFromString } from 'node:v8';

/** For the heap, the buffers and their garbage. A busy replica must stay under 768 MB in all. */
const ROOM_BYTES = 360 * 1024 * 1024;
/** Less than this costs too much throughput, however much is alive. */
const LEAST_PERCENT = 80;
const MOST_PERCENT = 400;
/** What is alive rises and falls with each epoch, and a figure takes effect one collection late. */
const COLLECTIONS_REMEMBERED = 4;

/** What a full collection left. */
export interface Alive {
  readonly heapBytes: number;
  readonly bufferBytes: number;
}

/** By how much of its size the heap may grow, buffers included, before the next full collection. */
export function growthPercent(recent: readonly Alive[]): number {
  const percents = recent.map(({ heapBytes, bufferBytes }) =>
    Math.round((100 * (ROOM_BYTES - heapBytes - bufferBytes)) / heapBytes),
  );
  return Math.max(Math.min(...percents, MOST_PERCENT), LEAST_PERCENT);
}

/**
 * Left to itself, V8 lets the heap grow severalfold before it collects an epoch's garbage. No one
 * ratio suits both loads: large commands keep much alive, and small ones make much garbage. V8 has
 * a flag for a fixed size, but takes it only on the command line.
 */
export function governHeapGrowth(): void {
  let recent: Alive[] = [];
  const adjust = (): void => setFlagsFromString(`--heap-growing-percent=${growthPercent(recent)}`);
  adjust();
  new PerformanceObserver((list) => {
    const entries = list.getEntries() as { detail?: NodeGCPerformanceDetail }[];
    if (!entries.some(({ detail }) => detail?.kind === constants.NODE_PERFORMANCE_GC_MAJOR)) return;
    const { used_heap_size: heapBytes, external_memory: bufferBytes } = getHeapStatistics();
    recent = [...recent, { heapBytes, bufferBytes }].slice(-COLLECTIONS_REMEMBERED);
    adjust();
  }).observe({ entryTypes: ['gc'] });
}
