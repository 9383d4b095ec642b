export * from './baseline-record';
export * from './damage';
export * from './entries';
export * from './holds';
export * from './parts';
export * from './snapshot';
export { EMPTY_STATE_HASH } from './trie-node';
export type { Changes } from './trie-update';
