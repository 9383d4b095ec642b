export { showLatency } from './latency';
export type { LatencyOptions } from './latency';
export { simulate } from './sweep';
export type { SeedRange, SweepOptions } from './sweep';
