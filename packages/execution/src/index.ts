export type { ExecutedEvent } from './executor-mail';
export { handoverWrite, storedGeneration } from './generations';
export type { Readiness, Standing } from './generations';
export { createNode } from './node';
export type { Node } from './node';
export type { HostMail, MachinePort, NodeEvent, NodeOptions } from './node-options';
export * from './state';
export { Download, stagedMark } from './transfer';
export type { TransferActorMail } from './transfer';
