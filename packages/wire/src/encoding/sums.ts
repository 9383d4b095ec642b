// What `state.add` stores. The order of adds must never show, so a sum has no limit of its own.
import { asBuffer } from '../bytes';
import { MAX_BIGINT_BYTES, MAX_VALUE_DEPTH } from './value-format';
import * as cbor from './value-format';
import type { Value } from './value-format';
import { ValueReader } from './value-reader';
import { ValueWriter } from './value-writer';

/** No number of adds can take the largest bigint that may be put beyond one more byte. */
const MAX_SUM_BYTES = MAX_BIGINT_BYTES + 1;
const MAX_ENCODED_SUM_BYTES = MAX_SUM_BYTES + 16;
const SAFE = BigInt(Number.MAX_SAFE_INTEGER);

const writer = new ValueWriter(MAX_SUM_BYTES);

/** `decodeValue`, for what the state holds. */
export const decodeStored = (bytes: Uint8Array): Value =>
  new ValueReader(asBuffer(bytes), 0, bytes.length, MAX_SUM_BYTES).whole(MAX_VALUE_DEPTH);

/** A stored value as an integer, if it is one. A missing key is 0. */
export function integerIn(bytes: Uint8Array | null | undefined): bigint | undefined {
  if (!bytes) return 0n;
  const major = bytes[0]! >> 5;
  if (major >= cbor.BYTES && major <= cbor.MAP) return undefined;
  const value = decodeStored(bytes);
  if (typeof value === 'bigint') return value;
  return Number.isInteger(value) ? BigInt(value as number) : undefined;
}

/** A stored integer plus an amount: a number while that is safe, and otherwise a bigint. */
export function addTo(bytes: Uint8Array | null | undefined, amount: bigint): Uint8Array {
  const before = integerIn(bytes);
  if (before === undefined) throw new Error('an amount was added to a value that is no integer');
  const sum = before + amount;
  return writer.encode(sum >= -SAFE && sum <= SAFE ? Number(sum) : sum, MAX_ENCODED_SUM_BYTES);
}
