export * from './actor';
export * from './fair-share';
export { INBOX_LIMITS } from './inbox';
export type { InboxLimits } from './inbox';
export * from './outbox';
export * from './ports';
export * from './runtime';
export * from './system-clock';
