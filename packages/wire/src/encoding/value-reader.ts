import { isUtf8 } from 'node:buffer';
import { SHORT_TEXT_BYTES, shortAscii } from './short-text';
import * as cbor from './value-format';
import { MAX_BIGINT_BYTES, ValueError } from './value-format';
import type { Value } from './value-format';

/** A text this short is likely to be the name of an operation, and a longer one to be data. */
const WORD_BYTES = 8;

function halfToNumber(half: number): number {
  const exponent = (half >> 10) & 31;
  const fraction = half & 1023;
  if (exponent === 31) return NaN;
  const size = exponent === 0 ? fraction * 2 ** -24 : (1024 + fraction) * 2 ** (exponent - 25);
  return half & 0x8000 ? -size : size;
}

/**
 * Reads one value from anybody's bytes. It takes the forms that other languages' encoders write
 * too: keys in any order, floats of any width, and integers beyond 2^53, which become bigints.
 */
export class ValueReader {
  constructor(
    private readonly bytes: Buffer,
    private at: number,
    private readonly end: number,
    private readonly maxBigintBytes = MAX_BIGINT_BYTES,
  ) {}

  whole(maxDepth: number): Value {
    const value = this.value(maxDepth);
    if (this.at !== this.end) throw new ValueError('more bytes follow it');
    return value;
  }

  /** Steps over `length` bytes, and returns where they start. */
  private take(length: number): number {
    const start = this.at;
    if (length > this.end - start) throw new ValueError('it is cut short');
    this.at += length;
    return start;
  }

  /** Beyond 2^53 the answer is inexact, but still too large for a length or a number. */
  private argument(initial: number): number {
    const info = initial & 31;
    if (info < 24) return info;
    if (info > 27) throw new ValueError('it holds an item of no stated length');
    let argument = 0;
    for (let at = this.take(1 << (info - 24)); at < this.at; at++) {
      argument = argument * 256 + this.bytes[at]!;
    }
    return argument;
  }

  private value(depthLeft: number): Value {
    const initial = this.bytes[this.take(1)]!;
    const major = initial >> 5;
    if (major === cbor.SIMPLE) return this.simple(initial);
    const argument = this.argument(initial);
    switch (major) {
      case cbor.TEXT:
        return this.text(argument, WORD_BYTES);
      case cbor.UNSIGNED:
        return argument <= Number.MAX_SAFE_INTEGER ? argument : this.lastEightBytes();
      case cbor.NEGATIVE:
        return argument < Number.MAX_SAFE_INTEGER ? -1 - argument : -1n - this.lastEightBytes();
      case cbor.BYTES:
        // A copy with memory of its own, so that nothing else can be changed or seen through it.
        return new Uint8Array(this.bytes.subarray(this.take(argument), this.at));
      case cbor.TAG:
        return this.bigint(argument);
    }
    if (depthLeft === 0) throw new ValueError('it is nested too deep');
    return major === cbor.ARRAY
      ? this.array(argument, depthLeft - 1)
      : this.object(argument, depthLeft - 1);
  }

  private lastEightBytes(): bigint {
    return this.bytes.readBigUInt64BE(this.at - 8);
  }

  private simple(initial: number): Value {
    if (initial === cbor.NULL) return null;
    if (initial === cbor.TRUE || initial === cbor.FALSE) return initial === cbor.TRUE;
    let number: number;
    if (initial === cbor.FLOAT64) number = this.bytes.readDoubleBE(this.take(8));
    else if (initial === cbor.FLOAT32) number = this.bytes.readFloatBE(this.take(4));
    else if (initial === cbor.FLOAT16) number = halfToNumber(this.bytes.readUInt16BE(this.take(2)));
    else throw new ValueError('it holds undefined, or another simple value with no meaning');
    if (!Number.isFinite(number)) throw new ValueError('it holds NaN or an infinity');
    return number === 0 ? 0 : number;
  }

  private lengthOf(major: number, otherwise: string): number {
    const initial = this.bytes[this.take(1)]!;
    if (initial >> 5 !== major) throw new ValueError(otherwise);
    return this.argument(initial);
  }

  private bigint(tag: number): bigint {
    if (tag !== cbor.POSITIVE_BIGINT_TAG && tag !== cbor.NEGATIVE_BIGINT_TAG) {
      throw new ValueError(`it holds the CBOR tag ${tag}`);
    }
    const length = this.lengthOf(cbor.BYTES, 'it holds a bigint that is not made of bytes');
    if (length > this.maxBigintBytes) {
      throw new ValueError(`it holds a bigint of more than ${MAX_BIGINT_BYTES} bytes`);
    }
    const magnitude = BigInt(`0x0${this.bytes.toString('hex', this.take(length), this.at)}`);
    return tag === cbor.POSITIVE_BIGINT_TAG ? magnitude : -1n - magnitude;
  }

  private text(length: number, recursUpTo: number): string {
    const start = this.take(length);
    const short = length <= recursUpTo ? shortAscii(this.bytes, start, this.at) : undefined;
    return short ?? this.utf8(start);
  }

  private utf8(start: number): string {
    const text = this.bytes.toString(undefined, start, this.at);
    if (text.includes('\uFFFD') && !isUtf8(this.bytes.subarray(start, this.at))) {
      throw new ValueError('it holds text that is not UTF-8');
    }
    return text;
  }

  /** Each item takes a byte at least, so a false count runs out of input and not of memory. */
  private array(count: number, depthLeft: number): Value[] {
    const items: Value[] = [];
    while (items.length < count) items.push(this.value(depthLeft));
    return items;
  }

  private object(count: number, depthLeft: number): Value {
    const object: Record<string, Value> = {};
    for (let index = 0; index < count; index++) {
      const length = this.lengthOf(cbor.TEXT, 'it holds a key that is not a string');
      const key = this.text(length, SHORT_TEXT_BYTES);
      if (Object.hasOwn(object, key)) throw new ValueError('it holds the same key twice');
      const value = this.value(depthLeft);
      if (key === '__proto__') {
        // Assigning would replace the prototype. JSON.parse makes an ordinary property too.
        const property = { value, enumerable: true, writable: true, configurable: true };
        Object.defineProperty(object, key, property);
      } else {
        object[key] = value;
      }
    }
    return object;
  }
}
