export type { Read } from './apply';
export { meterOf } from './budget/meter';
export { decidedChange, runChange } from './change';
export type { CodeCopy } from './code';
export { resultsIfRevoked, runCommand } from './command';
export type { CommandResult, Rules } from './command';
export { failuresIn } from './failures';
export { sweep } from './idempotency';
export { kv } from './kv';
export { codeHashOf, copyMachine, loadMachine, loadMachineCopy } from './load';
export { defineMachine, machineIdentityOf } from './machine';
export type { AnyMachine, Context, Keys, Machine, OperationOf, ResultOf, State } from './machine';
export { misfitsAfterMigration } from './misfits';
export type { Misfit } from './misfits';
export { decodeOutcomes } from './outcome';
export type { Failure, FailureCode, Outcome } from './outcome';
export { assemble, countOperations, describePayload } from './payload';
export {
  BATCH_LIMITS,
  InvalidOperationError,
  prepare,
  prepareChange,
  prepareRevocation,
} from './prepare';
export type { Prepared } from './prepare';
export {
  CHANGE_KEY,
  isSystemKey,
  revocationFault,
  revocationKey,
  revokedBy,
  trespasses,
} from './system-keys';
export { workerSecretOf } from './remote/protocol';
export type { WorkerGroup } from './remote/protocol';
export { RemoteMachine } from './remote/remote-machine';
export { Worker } from './remote/worker';
export { Watchdog } from './watchdog';
export { checksumOfRun } from './run-checksum';
