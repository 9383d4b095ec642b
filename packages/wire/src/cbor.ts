import { isUtf8 } from 'node:buffer';
import { Decoder, Encoder } from 'cbor-x';
import type { ZodType } from 'zod';

const options = {
  useRecords: false,
  mapsAsObjects: true,
  variableMapSize: true,
  tagUint8Array: false,
};
const encoder = new Encoder(options);
const decoder = new Decoder(options);

const MAX_DEPTH = 16;
const SMALLEST_OF_WIDTH = [24, 0x100, 0x10000];

function isText(bytes: Uint8Array, start: number, end: number): boolean {
  for (let at = start; at < end; at++) {
    if (bytes[at]! > 0x7f) return isUtf8(bytes.subarray(at, end));
  }
  return true;
}

/**
 * Whether the bytes are exactly one item of the protocol's subset of CBOR: 32-bit unsigned
 * integers and lengths in their shortest form, bytes, UTF-8, arrays, maps, booleans and null.
 * cbor-x would also build cycles and objects from tags, and overflow the stack on deep nesting.
 */
function isPlainCbor(bytes: Uint8Array): boolean {
  const outer: number[] = [];
  let remaining = 1;
  let at = 0;
  while (at < bytes.length) {
    const major = bytes[at]! >> 5;
    let argument = bytes[at++]! & 31;
    if (major === 1 || major === 6 || argument > 26) return false;
    if (major === 7 && (argument < 20 || argument > 22)) return false;
    if (argument >= 24) {
      const smallest = SMALLEST_OF_WIDTH[argument - 24]!;
      const end = at + (1 << (argument - 24));
      if (end > bytes.length) return false;
      for (argument = 0; at < end; at++) argument = argument * 256 + bytes[at]!;
      if (argument < smallest) return false;
    }
    remaining--;
    if (major === 2 || major === 3) {
      if (at + argument > bytes.length) return false;
      if (major === 3 && !isText(bytes, at, at + argument)) return false;
      at += argument;
    } else if ((major === 4 || major === 5) && argument > 0) {
      if (outer.push(remaining) > MAX_DEPTH) return false;
      remaining = major === 4 ? argument : argument * 2;
    }
    while (remaining === 0) {
      if (outer.length === 0) return at === bytes.length;
      remaining = outer.pop()!;
    }
  }
  return false;
}

/** Encodes protocol data. Users' values have their own canonical form, in `values.ts`. */
export const encode = (data: unknown): Uint8Array => encoder.encode(data);

/** Decodes what this node encoded itself and has authenticated since. */
export const decodeTrusted = (bytes: Uint8Array): unknown => decoder.decode(bytes);

/** Decodes anybody's bytes. It never throws, and byte strings in the result share `bytes`. */
export function decode<Data>(bytes: Uint8Array, schema: ZodType<Data>): Data | undefined {
  if (!isPlainCbor(bytes)) return undefined;
  try {
    return schema.safeParse(decoder.decode(bytes)).data;
  } catch {
    // cbor-x refuses some maps, such as one whose key is an array.
    return undefined;
  }
}
