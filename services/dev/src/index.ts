export { demo } from './demo';
export type { DemoOptions } from './demo';
export { dev } from './dev';
export type { DevOptions } from './options';
