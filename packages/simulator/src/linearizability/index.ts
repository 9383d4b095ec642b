export * from './check';
export * from './history';
export * from './kv-model';
