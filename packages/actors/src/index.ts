export * from './actor';
export * from './outbox';
export * from './ports';
export * from './runtime';
export * from './system-clock';
