import { asBuffer, encodeValue } from '@fastbft/wire';
import { FAILURE_CODES, decodeOutcomes } from './outcome';
import type { FailureCode } from './outcome';

export interface FailedOperation {
  /** Its place in its command, from 0. */
  readonly index: number;
  readonly code: FailureCode;
  readonly message: string;
}

/** Every failure is an array of two that starts with its code. Results with none are not decoded. */
const ARRAY_OF_TWO = 0x82;
const CODE_HEADS = FAILURE_CODES.map((code) => encodeValue([code, '']).subarray(0, -1));

/** The failures among a command's results. One that is deferred has not failed: it goes again. */
export function failuresIn(results: Uint8Array): FailedOperation[] {
  const bytes = asBuffer(results);
  if (!bytes.includes(ARRAY_OF_TWO) || !CODE_HEADS.some((head) => bytes.includes(asBuffer(head))))
    return [];
  return (decodeOutcomes(results) ?? []).flatMap((outcome, index) =>
    outcome.ok || outcome.code === 'deferred'
      ? []
      : [{ index, code: outcome.code, message: outcome.message }],
  );
}
