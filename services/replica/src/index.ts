export { startReplica } from './replica';
export type { ReplicaOptions, RunningReplica } from './replica';
export { replicaStatusSchema } from './status';
export type { ReplicaStatus } from './status';
export { agreedCheckpoint, askMembers, askStatus } from './survey';
export type { ReplicaReport } from './survey';
export { executionSchema } from './executions';
export type { Execution } from './executions';
export { changeReportSchema } from './changes';
