export { meterOf } from './budget/meter';
export { decidedChange, runChange } from './change';
export { Changes, unlisted } from './changes';
export type { Read, StateView } from './changes';
export type { CodeCopy } from './code';
export { UNNAMED_KEY_BYTES, resultsIfRevoked, runCommand } from './command';
export type { CommandResult, Rules } from './command';
export { keysRead } from './direct-read';
export { failuresIn } from './failures';
export { isStackOverflow } from './faults';
export { sweep } from './idempotency';
export { kv } from './kv';
export { codeHashOf, copyMachine, loadMachine, loadMachineCopy } from './load';
export { defineMachine, machineIdentityOf } from './machine';
export type { AnyMachine, Context, Keys, Machine, OperationOf, ResultOf, State } from './machine';
export type { KeysContext, ListOptions, OperationContext, OperationState } from './machine';
export { misfitsAfterMigration } from './misfits';
export type { Misfit } from './misfits';
export { decodeOutcomes, joinOutcomes } from './outcome';
export type { Failure, FailureCode, Outcome, RejectionData } from './outcome';
export {
  EXTRAS_HEAD_BYTES,
  assemble,
  countOperations,
  describePayload,
  entriesOf,
  hasExtras,
  onlyReads,
} from './payload';
export { BATCH_LIMITS, KEY_HEAD_BYTES, prefixFootprintOf } from './prefix-claims';
export { claimsWidest, listsOrOwns, prefixOfKey, prefixesFault, prefixesIn } from './prefixes';
export { InvalidOperationError, prepare, prepareChange, prepareRevocation } from './prepare';
export type { Author, Prepared } from './prepare';
export { Rejection } from './rejection';
export { CHANGE_KEY, isSystemKey, revocationFault, revocationKey, revokedBy } from './system-keys';
export { trespasses } from './trespass';
export { workerSecretOf } from './remote/protocol';
export type { WorkerGroup } from './remote/protocol';
export { RemoteMachine } from './remote/remote-machine';
export type { RemoteResult } from './remote/remote-machine';
export { Worker } from './remote/worker';
export { Watchdog } from './watchdog';
export { checksumOfRun } from './run-checksum';
