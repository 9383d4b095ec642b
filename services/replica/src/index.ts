export { startReplica } from './replica';
export type { ReplicaOptions, RunningReplica } from './replica';
export { replicaStatusSchema } from './status';
export type { ReplicaStatus } from './status';
