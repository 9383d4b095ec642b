export * from './check';
export * from './history';
export { kvModel } from './kv-model';
export type { KvCall, KvInput, KvState } from './kv-model';
export * from './kv-txn-model';
export { kvListModel } from './plain-model';
export type { KvListInput } from './plain-model';
