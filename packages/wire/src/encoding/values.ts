// Users' values are hashed and compared as bytes, so each must have exactly one encoding. cbor-x
// keeps the order of keys, confuses bigints with numbers and renames `__proto__`: hence our own.
import { asBuffer } from '../bytes';
import { LIMITS } from '../limits';
import { MAX_VALUE_DEPTH } from './value-format';
import type { Value } from './value-format';
import { ValueReader } from './value-reader';
import { ValueWriter } from './value-writer';

export { MAX_BIGINT_BYTES, MAX_VALUE_DEPTH, ValueError } from './value-format';
export type { Value } from './value-format';

let idleWriter: ValueWriter | undefined;

/**
 * The canonical CBOR of a value: shortest integers and lengths, other numbers in 64 bits, bigints
 * always tagged, and keys sorted by UTF-16 code unit. Throws a `ValueError` for anything else.
 */
export function encodeValue(value: unknown, maxBytes: number = LIMITS.replyBytes): Uint8Array {
  // A getter inside the value may itself encode something.
  const writer = idleWriter ?? new ValueWriter();
  idleWriter = undefined;
  const bytes = writer.encode(value, maxBytes);
  idleWriter = writer;
  return bytes;
}

/** A fresh value that shares nothing with `bytes`. Throws a `ValueError` if they hold none. */
export const decodeValue = (bytes: Uint8Array, maxDepth: number = MAX_VALUE_DEPTH): Value =>
  new ValueReader(asBuffer(bytes), 0, bytes.length).whole(maxDepth);
