export type { ExecutedEvent } from './executor-mail';
export { createNode } from './node';
export type { HostMail, MachinePort, NodeEvent, NodeOptions } from './node';
export * from './state';
export { Download, stagedMark } from './transfer';
export type { TransferActorMail } from './transfer';
