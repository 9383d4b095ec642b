import { isUtf8 } from 'node:buffer';
import { Decoder, Encoder } from 'cbor-x';
import type { ZodType } from 'zod';
import { asBuffer } from './bytes';

const options = {
  useRecords: false,
  mapsAsObjects: true,
  variableMapSize: true,
  tagUint8Array: false,
};
const encoder = new Encoder(options);
const decoder = new Decoder(options);

const MAX_DEPTH = 16;
const MAX_FIELDS = 32;
const SMALLEST_OF_WIDTH = [24, 0x100, 0x10000];
const BYTE_ORDER_MARK = Buffer.from('\ufeff');

function isText(bytes: Uint8Array, start: number, end: number): boolean {
  for (let at = start; at < end; at++) {
    if (bytes[at]! > 0x7f) return isUtf8(bytes.subarray(at, end));
  }
  return true;
}

/** Whether the item from `start` to `end` is also found at one of the earlier places. */
function isRepeat(bytes: Uint8Array, start: number, end: number, earlier: number[]): boolean {
  for (const other of earlier) {
    let at = start;
    while (at < end && bytes[at] === bytes[other + at - start]) at++;
    if (at === end) return true;
  }
  return false;
}

/**
 * Whether the bytes are exactly one item of the protocol's subset of CBOR: 32-bit unsigned
 * integers and lengths in their shortest form, bytes, UTF-8, arrays, maps, booleans and null.
 * cbor-x would also build cycles and objects from tags, and overflow the stack on deep nesting.
 *
 * A map's keys are distinct texts. cbor-x keeps the last of two, so the first could pad a valid
 * vote until no message that nests it as evidence is small enough to be received.
 */
function isPlainCbor(bytes: Uint8Array): boolean {
  const outer: { remaining: number; keys: number[] | undefined }[] = [];
  let remaining = 1;
  /** Inside a map, where each of its keys so far starts. */
  let keys: number[] | undefined;
  let at = 0;
  while (at < bytes.length) {
    const start = at;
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
    if (keys && remaining % 2 === 0) {
      if (major !== 3 || isRepeat(bytes, start, Math.min(at + argument, bytes.length), keys)) {
        return false;
      }
      if (keys.push(start) > MAX_FIELDS) return false;
    }
    remaining--;
    if (major === 2 || major === 3) {
      if (at + argument > bytes.length) return false;
      if (major === 3 && !isText(bytes, at, at + argument)) return false;
      at += argument;
    } else if ((major === 4 || major === 5) && argument > 0) {
      if (outer.push({ remaining, keys }) > MAX_DEPTH) return false;
      remaining = major === 4 ? argument : argument * 2;
      keys = major === 5 ? [] : undefined;
    }
    while (remaining === 0) {
      if (outer.length === 0) return at === bytes.length;
      ({ remaining, keys } = outer.pop()!);
    }
  }
  return false;
}

/**
 * Reads bytes that have passed `isPlainCbor`. Without its optional addon, cbor-x drops a U+FEFF
 * from the start of a long string, so two replicas could see different keys in one request.
 */
function readPlain(bytes: Buffer): unknown {
  let at = 0;
  const read = (): unknown => {
    const major = bytes[at]! >> 5;
    let argument = bytes[at++]! & 31;
    if (major === 7) return argument === 22 ? null : argument === 21;
    if (argument >= 24) {
      const width = 1 << (argument - 24);
      argument = bytes.readUIntBE(at, width);
      at += width;
    }
    if (major === 0) return argument;
    if (major === 2) return bytes.subarray(at, (at += argument));
    if (major === 3) return bytes.toString('utf8', at, (at += argument));
    if (major === 4) return Array.from({ length: argument }, read);
    return Object.fromEntries(Array.from({ length: argument }, () => [readKey(), read()]));
  };
  // As cbor-x renames it, and so that a strict schema sees it.
  const readKey = (): string => (read() as string).replace(/^__proto__$/, '__proto_');
  return read();
}

/** Encodes protocol data. Users' values have their own canonical form, in `values.ts`. */
export const encode = (data: unknown): Uint8Array => encoder.encode(data);

/** Decodes what this node encoded itself and has authenticated since. */
export function decodeTrusted(bytes: Uint8Array): unknown {
  const buffer = asBuffer(bytes);
  const isMarked = buffer.includes(BYTE_ORDER_MARK) && isPlainCbor(bytes);
  return isMarked ? readPlain(buffer) : decoder.decode(bytes);
}

/** Decodes anybody's bytes. It never throws, and byte strings in the result share `bytes`. */
export function decode<Data>(bytes: Uint8Array, schema: ZodType<Data>): Data | undefined {
  if (!isPlainCbor(bytes)) return undefined;
  try {
    return schema.safeParse(decodeTrusted(bytes)).data;
  } catch {
    // cbor-x has limits of its own on the size of what it builds.
    return undefined;
  }
}
