export type { ExecutedEvent } from './executor-mail';
export { createNode } from './node';
export type { HostMail, MachinePort, NodeEvent, NodeOptions } from './node';
