import { LIMITS, MAX_VALUE_DEPTH, decodeValue, encodeValue } from '@fastbft/wire';
import type { Value } from '@fastbft/wire';

export const FAILURE_CODES = [
  /** The machine threw. */
  'failed',
  /** The operation does not fit the schema, or its command is malformed. */
  'invalid',
  'undeclared-key',
  /** A result or a written value is not a value, or is too large. */
  'unstorable',
  /** The idempotency key belongs to a different operation. */
  'idempotency-conflict',
  'revoked',
  /** Only an admin may do this. */
  'forbidden',
  /** It did not run, because its command's results or writes grew too large. The client submits it again. */
  'deferred',
] as const;
export type FailureCode = (typeof FAILURE_CODES)[number];

/** What a machine's `Rejection` said. */
export interface RejectionData {
  readonly code: string;
  readonly details: Value;
}

/** An operation that fails leaves none of its writes. */
export interface Failure {
  readonly ok: false;
  readonly code: FailureCode;
  readonly message: string;
  readonly rejection?: RejectionData;
}
export type Outcome = { readonly ok: true; readonly value: Value } | Failure;

const MAX_MESSAGE_LENGTH = 1024;

export const failure = (code: FailureCode, message: string): Failure => ({
  ok: false,
  code,
  message: message.slice(0, MAX_MESSAGE_LENGTH).toWellFormed(),
});

// A command's results are a CBOR array with, for each operation, [value] or [code, message].
// A rejection is ['failed', its code, its details].
const ARRAY_OF_ONE = 0x81;
const ARRAY_OF_THREE = Uint8Array.of(0x83);
export const ENCODED_NULL = encodeValue(null);
const NULL_SUCCESS = encodeValue([null]);

export function encodeSuccess(result: Uint8Array): Uint8Array {
  if (result === ENCODED_NULL) return NULL_SUCCESS;
  const bytes = Buffer.allocUnsafe(1 + result.length);
  bytes[0] = ARRAY_OF_ONE;
  bytes.set(result, 1);
  return bytes;
}

export function encodeFailure({ code, message, rejection }: Failure): Uint8Array {
  if (!rejection) return encodeValue([code, message]);
  // Encoded apart, so that details may be nested as deeply as any value.
  const items = [code, rejection.code, rejection.details].map((item) => encodeValue(item));
  return Buffer.concat([ARRAY_OF_THREE, ...items]);
}

export function joinOutcomes(outcomes: readonly Uint8Array[]): Uint8Array {
  // An array's head is that of its length as an integer, under another major type.
  const head = encodeValue(outcomes.length);
  head[0]! |= 0x80;
  return Buffer.concat([head, ...outcomes]);
}

function outcomeOf(item: Value): Outcome | undefined {
  if (!Array.isArray(item)) return undefined;
  if (item.length === 1) return { ok: true, value: item[0] as Value };
  const code = FAILURE_CODES.find((known) => known === item[0]);
  const message = item[1];
  if (!code || typeof message !== 'string') return undefined;
  if (item.length === 2) return { ok: false, code, message };
  const rejection = { code: message, details: item[2] as Value };
  return item.length === 3 && code === 'failed'
    ? { ok: false, code, message, rejection }
    : undefined;
}

/** Reads a reply's results: an outcome for each operation, in order. It never throws. */
export function decodeOutcomes(results: Uint8Array): Outcome[] | undefined {
  if (results.length > LIMITS.replyBytes) return undefined;
  try {
    const items = decodeValue(results, MAX_VALUE_DEPTH + 2);
    const outcomes = Array.isArray(items) ? items.map(outcomeOf) : undefined;
    return outcomes?.every((outcome) => outcome !== undefined) ? outcomes : undefined;
  } catch {
    return undefined;
  }
}
