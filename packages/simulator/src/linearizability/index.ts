export * from './check';
export * from './history';
export { kvModel } from './kv-model';
export type { KvCall, KvInput, KvState } from './kv-model';
export * from './kv-txn-model';
