export { serveProxy, spawnProxy } from './proxy-process';
export type { ProxyProcess } from './proxy-process';
export { describeResult } from './report';
export { runBench } from './run';
export type { BenchOptions } from './run';
