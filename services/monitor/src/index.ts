export { INSPECTION_HEADING, describeInspection } from './account-text';
export { checkId, inspectInstance } from './accounts';
export { Generations } from './generations';
export { DEFAULT_MONITOR_PORT, startMonitor } from './monitor';
export type { MonitorOptions, RunningMonitor } from './monitor';
export { connectAsAdmin, followHandovers } from './source';
export { printable } from './text';
export { sight, sightingLine, watchedSubjects } from './watch';
