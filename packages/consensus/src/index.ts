export { isFitEvidence } from './balance';
export * from './bounds';
export * from './description';
export * from './events';
export * from './mail';
export * from './actors';
export { hasSignedFinal, mutedThroughIn, readRecords } from './records';
export type { ProtocolRecord } from './records';
