import type { FailureCode, RejectionData } from '@fastbft/machine';
import { shareAcrossCopies } from '@fastbft/wire';
import type { Id } from '@fastbft/wire';

interface Details {
  /** The command that carried the operation, for `fastbft inspect`. */
  readonly id?: Id;
  /** On a timeout, how many replicas answered. */
  readonly answered?: number;
  /** When replies differ, the keys of the operations that they differ on. */
  readonly keys?: readonly string[];
}

abstract class ReasonedError<Reason extends string> extends Error {
  readonly id: string | undefined;
  readonly answered: number | undefined;
  readonly keys: readonly string[] | undefined;

  constructor(
    readonly reason: Reason,
    message: string,
    { id, answered, keys }: Details = {},
  ) {
    super(message);
    this.id = id;
    this.answered = answered;
    this.keys = keys;
  }
}

/** Why a caller stopped waiting. */
export type Interruption = 'timeout' | 'aborted' | 'closed';

/** The operation did not run and never will, so it is safe to submit again. */
export class NotRunError extends ReasonedError<
  Interruption | 'invalid' | 'overloaded' | 'upgrade' | 'credential'
> {
  override readonly name = 'NotRunError';
  readonly code = 'NOT_RUN';
}

/** The replicas agreed that the operation failed. It left no write. `reason` is their code. */
export class OperationFailedError extends ReasonedError<Exclude<FailureCode, 'deferred'>> {
  override readonly name = 'OperationFailedError';
  readonly code = 'FAILED';
  /** Set if the machine threw a `Rejection`. */
  declare readonly rejection?: RejectionData;

  constructor(
    reason: Exclude<FailureCode, 'deferred'>,
    message: string,
    details: Details & { readonly rejection?: RejectionData | undefined } = {},
  ) {
    super(reason, message, details);
    if (details.rejection) this.rejection = details.rejection;
  }
}

/** The operation may have run, or may yet. Only an idempotency key makes a retry safe. */
export class OutcomeUnknownError extends ReasonedError<Interruption | 'forgotten' | 'diverged'> {
  override readonly name = 'OutcomeUnknownError';
  readonly code = 'MAY_HAVE_RUN';
}

shareAcrossCopies(NotRunError, 'NotRunError');
shareAcrossCopies(OperationFailedError, 'OperationFailedError');
shareAcrossCopies(OutcomeUnknownError, 'OutcomeUnknownError');

export type SubmitError = NotRunError | OperationFailedError | OutcomeUnknownError;

const CODES: readonly unknown[] = ['NOT_RUN', 'FAILED', 'MAY_HAVE_RUN'];

/** Whether it is any of the three. */
export const isSubmitError = (error: unknown): error is SubmitError =>
  typeof error === 'object' && error !== null && 'code' in error && CODES.includes(error.code);
