import { types } from 'node:util';
import * as cbor from './value-format';
import { MAX_BIGINT_BYTES, MAX_VALUE_DEPTH, ValueError } from './value-format';

const SHORT_TEXT = 24;

/** Tests the shape of the chain and not its identity, as a test runner has its own `Object`. */
function isPlainObject(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  return (
    prototype === Object.prototype ||
    prototype === null ||
    Object.getPrototypeOf(prototype) === null
  );
}

/** Most objects have a handful of keys, for which `Array.sort` costs more to start than to run. */
function sortKeys(keys: string[]): string[] {
  if (keys.length > 8) return keys.sort();
  for (let next = 1; next < keys.length; next++) {
    const key = keys[next]!;
    let at = next;
    for (; at > 0 && keys[at - 1]! > key; at--) keys[at] = keys[at - 1]!;
    keys[at] = key;
  }
  return keys;
}

/** Writes the one canonical encoding of a value. It reuses its memory from value to value. */
export class ValueWriter {
  private buffer = Buffer.allocUnsafeSlow(1024);
  private at = 0;
  private maxBytes = 0;

  constructor(private readonly maxBigintBytes = MAX_BIGINT_BYTES) {}

  encode(value: unknown, maxBytes: number): Uint8Array {
    this.at = 0;
    this.maxBytes = maxBytes;
    this.value(value, 0);
    const bytes = Buffer.allocUnsafe(this.at);
    bytes.set(new Uint8Array(this.buffer.buffer, 0, this.at));
    return bytes;
  }

  /** The limit also ends a small graph whose shared parts would unfold without end. */
  private reserve(length: number): void {
    const end = this.at + length;
    if (end > this.maxBytes) throw new ValueError(`it is larger than ${this.maxBytes} bytes`);
    if (end <= this.buffer.length) return;
    const larger = Buffer.allocUnsafeSlow(2 * end);
    this.buffer.copy(larger, 0, 0, this.at);
    this.buffer = larger;
  }

  private byte(byte: number): void {
    this.reserve(1);
    this.buffer[this.at++] = byte;
  }

  private head(major: number, argument: number): void {
    if (argument < 24) return this.byte((major << 5) | argument);
    const power = argument < 0x100 ? 0 : argument < 0x10000 ? 1 : argument < 2 ** 32 ? 2 : 3;
    const width = 1 << power;
    this.byte((major << 5) | (24 + power));
    this.reserve(width);
    for (let index = width - 1, rest = argument; index >= 0; index--) {
      this.buffer[this.at + index] = rest % 256;
      rest = Math.floor(rest / 256);
    }
    this.at += width;
  }

  private value(value: unknown, depth: number): void {
    if (typeof value === 'string') return this.text(value);
    if (typeof value === 'number') return this.number(value);
    if (typeof value === 'boolean') return this.byte(value ? cbor.TRUE : cbor.FALSE);
    if (typeof value === 'bigint') return this.bigint(value);
    if (value === null) return this.byte(cbor.NULL);
    if (value === undefined) throw new ValueError('it holds undefined; use null');
    if (typeof value !== 'object') throw new ValueError(`it holds a ${typeof value}`);
    if (ArrayBuffer.isView(value) && types.isUint8Array(value)) return this.bytes(value);
    if (depth >= MAX_VALUE_DEPTH) {
      throw new ValueError(`it holds itself, or is nested more than ${MAX_VALUE_DEPTH} deep`);
    }
    if (Array.isArray(value)) return this.array(value, depth + 1);
    if (isPlainObject(value)) return this.object(value as Record<string, unknown>, depth + 1);
    const kind = Object.prototype.toString.call(value).slice('[object '.length, -1);
    throw new ValueError(`it holds an instance of ${kind === 'Object' ? 'a class' : kind}`);
  }

  private number(value: number): void {
    if (Number.isSafeInteger(value)) {
      // -0 is written as 0, as in JSON.
      return value >= 0 ? this.head(cbor.UNSIGNED, value) : this.head(cbor.NEGATIVE, -1 - value);
    }
    if (!Number.isFinite(value)) throw new ValueError(`it holds ${value}`);
    this.byte(cbor.FLOAT64);
    this.reserve(8);
    this.at = this.buffer.writeDoubleBE(value, this.at);
  }

  /** Even a small bigint is tagged, so that 1n does not come back as 1. */
  private bigint(value: bigint): void {
    const magnitude = value < 0n ? -1n - value : value;
    const hex = magnitude === 0n ? '' : magnitude.toString(16);
    if (hex.length > 2 * this.maxBigintBytes) {
      throw new ValueError(`it holds a bigint of more than ${MAX_BIGINT_BYTES} bytes`);
    }
    this.head(cbor.TAG, value < 0n ? cbor.NEGATIVE_BIGINT_TAG : cbor.POSITIVE_BIGINT_TAG);
    this.bytes(Buffer.from(hex.length % 2 === 0 ? hex : `0${hex}`, 'hex'));
  }

  private bytes(value: Uint8Array): void {
    this.head(cbor.BYTES, value.length);
    this.reserve(value.length);
    this.buffer.set(value, this.at);
    this.at += value.length;
  }

  private text(value: string): void {
    if (value.length < SHORT_TEXT && this.shortAscii(value)) return;
    // UTF-8 would turn it into U+FFFD, and two different strings into one.
    if (!value.isWellFormed()) throw new ValueError('it holds a string with a lone surrogate');
    const length = Buffer.byteLength(value);
    this.head(cbor.TEXT, length);
    this.reserve(length);
    this.at += this.buffer.write(value, this.at);
  }

  /** Spares a call into native code. It leaves nothing written if the text is not ASCII. */
  private shortAscii(value: string): boolean {
    this.reserve(1 + value.length);
    const { buffer } = this;
    let at = this.at;
    buffer[at++] = (cbor.TEXT << 5) | value.length;
    for (let index = 0; index < value.length; index++) {
      const code = value.charCodeAt(index);
      if (code > 0x7f) return false;
      buffer[at++] = code;
    }
    this.at = at;
    return true;
  }

  private array(items: readonly unknown[], depth: number): void {
    const { length } = items;
    this.head(cbor.ARRAY, length);
    for (let index = 0; index < length; index++) this.value(items[index], depth);
  }

  /** A property that is undefined is left out, as in JSON. */
  private object(object: Record<string, unknown>, depth: number): void {
    const keys = sortKeys(Object.keys(object));
    const items = keys.map((key) => object[key]);
    let count = 0;
    for (const item of items) if (item !== undefined) count++;
    this.head(cbor.MAP, count);
    for (let index = 0; index < keys.length; index++) {
      if (items[index] === undefined) continue;
      this.text(keys[index]!);
      this.value(items[index], depth);
    }
  }
}
