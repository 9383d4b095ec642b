export { openBackup, verifyBackup } from './backup-file';
export { startNewCluster } from './new-cluster';
export type { NewCluster } from './new-cluster';
export { restoreReplica } from './restore-replica';
export { takeBackup } from './take-backup';
export type { BackupOptions, BackupProgress } from './take-backup';
export { upgradeCluster } from './upgrade';
