import { asBuffer, encodeValue } from '@fastbft/wire';
import { FAILURE_CODES, decodeOutcomes } from './outcome';
import type { FailureCode, RejectionData } from './outcome';

export interface FailedOperation {
  /** Its place in its command, from 0. */
  readonly index: number;
  readonly code: FailureCode;
  readonly message: string;
  readonly rejection?: RejectionData;
}

/** Every failure is an array that starts with its code. Results with none are not decoded. */
const CODE_HEADS = FAILURE_CODES.map((code) => encodeValue(code));

/** The failures among a command's results. One that is deferred has not failed: it goes again. */
export function failuresIn(results: Uint8Array): FailedOperation[] {
  const bytes = asBuffer(results);
  if (!CODE_HEADS.some((head) => bytes.includes(asBuffer(head)))) return [];
  return (decodeOutcomes(results) ?? []).flatMap((outcome, index) =>
    outcome.ok || outcome.code === 'deferred'
      ? []
      : [
          {
            index,
            code: outcome.code,
            message: outcome.message,
            ...(outcome.rejection && { rejection: outcome.rejection }),
          },
        ],
  );
}
