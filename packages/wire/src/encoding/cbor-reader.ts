import { isUtf8 } from 'node:buffer';
import { SHORT_TEXT_BYTES, shortAscii } from './short-text';
import { ARRAY, BYTES, FALSE, FLOAT64, MAP, NULL, TEXT, TRUE, UNSIGNED } from './value-format';

const MAX_DEPTH = 16;
const MAX_FIELDS = 32;
const SHORT_ARRAY_ITEMS = 16;
const FLOAT64_BYTES = 9;
const SMALLEST_OF_WIDTH = [24, 0x100, 0x10000];

/**
 * Reads the protocol's subset of CBOR: 32-bit unsigned integers and lengths in their shortest form,
 * larger safe integers as doubles, bytes, UTF-8, arrays, maps with distinct text keys, booleans and
 * null. Each method returns undefined for anything else.
 *
 * cbor-x cannot read a stranger's bytes. It builds cycles and objects from tags, and overflows the
 * stack on deep nesting. It keeps the last of two equal keys, so the first could pad a valid vote
 * until no message that nests it is small enough to be received. And without its optional addon it
 * drops a leading U+FEFF, so two replicas could see different keys in one request.
 */
export class CborReader {
  at = 0;

  constructor(private readonly bytes: Buffer) {}

  /** Steps over a head of this major type, and returns its integer or length. */
  head(major: number): number | undefined {
    const { bytes } = this;
    if (this.at >= bytes.length || bytes[this.at]! >> 5 !== major) return undefined;
    const code = bytes[this.at++]! & 31;
    const argument = code < 24 ? code : this.longArgument(code);
    if (major === UNSIGNED || argument === undefined) return argument;
    // Every element takes a byte at least, so a length cannot ask for more than is there.
    return argument <= bytes.length - this.at ? argument : undefined;
  }

  /** Steps over a string of this major type, and returns where its content starts. */
  skip(major: number): number | undefined {
    const length = this.head(major);
    if (length === undefined) return undefined;
    this.at += length;
    return this.at - length;
  }

  item(depth = 0): unknown {
    if (this.at >= this.bytes.length) return undefined;
    const initial = this.bytes[this.at]!;
    if (initial >= FALSE && initial <= NULL) {
      this.at++;
      return initial === NULL ? null : initial === TRUE;
    }
    if (initial === FLOAT64) return this.largeInteger();
    const major = initial >> 5;
    const argument = this.head(major);
    if (major === UNSIGNED || argument === undefined) return argument;
    if (major === TEXT) return this.text(this.at, (this.at += argument));
    if (major === BYTES) return this.bytes.subarray(this.at, (this.at += argument));
    if (argument > 0 && depth >= MAX_DEPTH) return undefined;
    if (major === ARRAY) return this.array(argument, depth + 1);
    return major === MAP ? this.map(argument, depth + 1) : undefined;
  }

  /** A time of day does not fit in 32 bits. This is the one form in which the writer gives it. */
  private largeInteger(): number | undefined {
    if (this.at + FLOAT64_BYTES > this.bytes.length) return undefined;
    const value = this.bytes.readDoubleBE(this.at + 1);
    this.at += FLOAT64_BYTES;
    return Number.isSafeInteger(value) && value >= 2 ** 32 ? value : undefined;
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
    // An array that grows has room for 17 items at least, and short ones are kept for a whole tag.
    const items: unknown[] = length > 0 && length <= SHORT_ARRAY_ITEMS ? new Array(length) : [];
    for (let index = 0; index < length; index++) {
      if ((items[index] = this.item(depth)) === undefined) return undefined;
    }
    return items;
  }

  private map(size: number, depth: number): Record<string, unknown> | undefined {
    if (size > MAX_FIELDS) return undefined;
    const fields: Record<string, unknown> = {};
    for (let index = 0; index < size; index++) {
      const start = this.skip(TEXT);
      if (start === undefined) return undefined;
      const isShort = this.at - start <= SHORT_TEXT_BYTES;
      const key = (isShort && shortAscii(this.bytes, start, this.at)) || this.text(start, this.at);
      // This also keeps out `__proto__`.
      if (key === undefined || key in fields) return undefined;
      if ((fields[key] = this.item(depth)) === undefined) return undefined;
    }
    return fields;
  }
}
