/** What operations, results and the state are made of. */
export type Value =
  null | boolean | number | bigint | string | Uint8Array | Value[] | { [key: string]: Value };

/** How many arrays and objects may lie one inside another. */
export const MAX_VALUE_DEPTH = 64;
/** Arithmetic on a bigint costs more than its length, so it has a limit of its own. */
export const MAX_BIGINT_BYTES = 1024;

/** Says why something is not a value. The wording is ours, so it is the same on every replica. */
export class ValueError extends Error {
  override readonly name = 'ValueError';
}

/** CBOR's major types (RFC 8949, section 3.1). */
export const UNSIGNED = 0;
export const NEGATIVE = 1;
export const BYTES = 2;
export const TEXT = 3;
export const ARRAY = 4;
export const MAP = 5;
export const TAG = 6;
export const SIMPLE = 7;

export const FALSE = 0xf4;
export const TRUE = 0xf5;
export const NULL = 0xf6;
export const FLOAT16 = 0xf9;
export const FLOAT32 = 0xfa;
export const FLOAT64 = 0xfb;
export const POSITIVE_BIGINT_TAG = 2;
export const NEGATIVE_BIGINT_TAG = 3;
