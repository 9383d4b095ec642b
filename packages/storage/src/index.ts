export type { DiskState } from './disk-state';
export { syncFolder, writeDurably } from './durable-files';
export { StorageError } from './errors';
export { lockFolder } from './folder-lock';
export { formatStore, openStore } from './store';
export type { DiskStore, OpenOptions } from './store';
export { RunNotes } from './run-notes';
