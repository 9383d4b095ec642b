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

/**
 * Reads the protocol's subset of CBOR: 32-bit unsigned integers and lengths in their shortest form,
 * bytes, UTF-8, arrays, maps with distinct text keys, booleans and null. Each method returns
 * undefined for anything else.
 *
 * cbor-x cannot read a stranger's bytes. It builds cycles and objects from tags, and overflows the
 * stack on deep nesting. It keeps the last of two equal keys, so the first could pad a valid vote
 * until no message that nests it is small enough to be received. And without its optional addon it
 * drops a leading U+FEFF, so two replicas could see different keys in one request.
 */
class Reader {
  at = 0;

  constructor(private readonly bytes: Buffer) {}

  item(depth: number): unknown {
    const head = this.bytes[this.at++];
    if (head === undefined) return undefined;
    if (head >= 0xf4 && head <= 0xf6) return head === 0xf6 ? null : head === 0xf5;
    const argument = (head & 31) < 24 ? head & 31 : this.longArgument(head & 31);
    if (head < 0x20 || argument === undefined) return argument;
    // Every element takes a byte at least, so a length cannot ask for more than is there.
    if (argument > this.bytes.length - this.at) return undefined;
    switch (head >> 5) {
      case 2:
        return this.bytes.subarray(this.at, (this.at += argument));
      case 3:
        return this.text(this.at, (this.at += argument));
      case 4:
        return this.array(argument, depth + 1);
      case 5:
        return this.map(argument, depth + 1);
      default:
        return undefined;
    }
  }

  private longArgument(code: number): number | undefined {
    const end = this.at + (1 << (code - 24));
    if (code > 26 || end > this.bytes.length) return undefined;
    let argument = 0;
    while (this.at < end) argument = argument * 256 + this.bytes[this.at++]!;
    return argument >= SMALLEST_OF_WIDTH[code - 24]! ? argument : undefined;
  }

  private text(start: number, end: number): string | undefined {
    const text = this.bytes.toString(undefined, start, end);
    // Bytes that are not UTF-8 come out as U+FFFD, so only a text that has one needs a second look.
    return text.includes('\ufffd') && !isUtf8(this.bytes.subarray(start, end)) ? undefined : text;
  }

  private array(length: number, depth: number): unknown[] | undefined {
    if (length > 0 && depth > MAX_DEPTH) return undefined;
    const items: unknown[] = [];
    while (items.length < length) {
      const item = this.item(depth);
      if (item === undefined) return undefined;
      items.push(item);
    }
    return items;
  }

  private map(size: number, depth: number): Record<string, unknown> | undefined {
    if (size > MAX_FIELDS || (size > 0 && depth > MAX_DEPTH)) return undefined;
    const fields: Record<string, unknown> = {};
    for (let index = 0; index < size; index++) {
      const key = this.item(depth);
      // This also keeps out `__proto__`.
      if (typeof key !== 'string' || key in fields) return undefined;
      if ((fields[key] = this.item(depth)) === undefined) return undefined;
    }
    return fields;
  }
}

function readPlain(bytes: Uint8Array): unknown {
  const reader = new Reader(asBuffer(bytes));
  const item = reader.item(0);
  return reader.at === bytes.length ? item : undefined;
}

/** Encodes protocol data. Users' values have their own canonical form, in `values.ts`. */
export const encode = (data: unknown): Uint8Array => encoder.encode(data);

/** Decodes what this node encoded itself and has authenticated since. */
export const decodeTrusted = (bytes: Uint8Array): unknown =>
  readPlain(bytes) ?? decoder.decode(bytes);

/** Decodes anybody's bytes. It never throws, and byte strings in the result share `bytes`. */
export function decode<Data>(bytes: Uint8Array, schema: ZodType<Data>): Data | undefined {
  const item = readPlain(bytes);
  return item === undefined ? undefined : schema.safeParse(item).data;
}
