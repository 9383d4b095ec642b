// The public exports of `fastbft`.
export {
  NotRunError,
  OperationFailedError,
  OutcomeUnknownError,
  VerificationError,
  connect,
  isSubmitError,
  openLink,
  verifyReceipt,
} from '@fastbft/client';
export type {
  Client,
  ClientEvent,
  ConnectOptions,
  CredentialFile,
  Link,
  LinkOptions,
  Receipt,
  Receipted,
  Report,
  SubmitError,
  SubmitOptions,
  VerifiedReceipt,
  WaitOptions,
} from '@fastbft/client';
export { defineMachine, kv, loadMachine } from '@fastbft/machine';
export type {
  AnyMachine,
  Context,
  Keys,
  Machine,
  OperationOf,
  Outcome,
  ResultOf,
  State,
} from '@fastbft/machine';
export { BrokerError } from '@fastbft/nats';
export { ConfigurationError, LIMITS } from '@fastbft/wire';
export type { Value } from '@fastbft/wire';
export { z } from 'zod';
