// The public exports of `fastbft`.
export {
  NotRunError,
  OperationFailedError,
  OutcomeUnknownError,
  VerificationError,
  isSubmitError,
} from '@fastbft/client';
export type {
  ClientEvent,
  Receipt,
  Receipted,
  Report,
  SubmitError,
  SubmitOptions,
  VerifiedReceipt,
  WaitOptions,
  WatchOptions,
} from '@fastbft/client';
export { connect, openLink, verifyReceipt } from '@fastbft/connect';
export type { Client, ConnectOptions, Link, LinkOptions } from '@fastbft/connect';
export type { CredentialFile } from '@fastbft/files';
export { Rejection, defineMachine, kv, loadMachine } from '@fastbft/machine';
export type {
  AnyMachine,
  Context,
  Keys,
  KeysContext,
  ListOptions,
  Machine,
  OperationContext,
  OperationOf,
  OperationState,
  Outcome,
  RejectionData,
  ResultOf,
  State,
} from '@fastbft/machine';
export { BrokerError } from '@fastbft/nats';
export { ConfigurationError, LIMITS } from '@fastbft/wire';
export type { Value } from '@fastbft/wire';
export { z } from 'zod';
