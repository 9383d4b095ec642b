export type { DiskState } from './disk-state';
export { StorageError } from './errors';
export { lockFolder } from './folder-lock';
export { syncFolder } from './manifest';
export { formatStore, openStore } from './store';
export type { DiskStore, OpenOptions } from './store';
