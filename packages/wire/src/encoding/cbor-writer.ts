import { SHORT_TEXT_BYTES } from './short-text';
import { ARRAY, BYTES, FALSE, MAP, NULL, TEXT, TRUE, UNSIGNED } from './value-format';

const USUAL_BYTES = 64 * 1024;
const MAX_HEAD_BYTES = 5;

const headBytes = (argument: number): number =>
  argument < 24 ? 1 : argument < 0x100 ? 2 : argument < 0x10000 ? 3 : MAX_HEAD_BYTES;

/**
 * Writes the protocol's subset of CBOR, into memory that it uses again. A general encoder is so
 * large that V8 takes seconds to compile it, and a replica is slow until then.
 */
export class CborWriter {
  at = 0;
  private buffer = Buffer.allocUnsafeSlow(USUAL_BYTES);

  /** `encodeOther` is given any item that is outside the subset. */
  constructor(private readonly encodeOther: (item: unknown) => Uint8Array) {}

  /** Hands over a copy of what has been written. */
  take(): Buffer {
    const bytes = Buffer.allocUnsafe(this.at);
    this.buffer.copy(bytes, 0, 0, this.at);
    if (this.buffer.length > 32 * USUAL_BYTES) this.buffer = Buffer.allocUnsafeSlow(USUAL_BYTES);
    this.at = 0;
    return bytes;
  }

  /** Writes an item after those before it, and hands it over where it lies. Never mix with `take`. */
  append(item: unknown): Buffer {
    const start = this.at;
    this.item(item);
    const bytes = this.buffer.subarray(start, this.at);
    if (this.at > 0.75 * USUAL_BYTES) {
      this.buffer = Buffer.allocUnsafeSlow(USUAL_BYTES);
      this.at = 0;
    }
    return bytes;
  }

  head(major: number, argument: number): void {
    if (this.at + MAX_HEAD_BYTES > this.buffer.length) this.grow(MAX_HEAD_BYTES);
    const { buffer } = this;
    if (argument < 24) return void (buffer[this.at++] = (major << 5) | argument);
    const width = headBytes(argument) - 1;
    buffer[this.at++] = (major << 5) | (24 + (width >> 1));
    for (let shift = 8 * (width - 1); shift >= 0; shift -= 8) buffer[this.at++] = argument >> shift;
  }

  item(item: unknown): void {
    if (typeof item === 'string') return this.text(item);
    if (typeof item === 'number' && item >>> 0 === item) return this.head(UNSIGNED, item);
    if (item === null || typeof item === 'boolean') {
      const initial = item === null ? NULL : item ? TRUE : FALSE;
      return this.head(initial >> 5, initial & 31);
    }
    if (Array.isArray(item)) {
      this.head(ARRAY, item.length);
      for (let index = 0; index < item.length; index++) this.item(item[index]);
    } else if (item instanceof Uint8Array) {
      this.head(BYTES, item.length);
      this.raw(item);
    } else if (typeof item === 'object' && Object.getPrototypeOf(item) === Object.prototype) {
      const keys = Object.keys(item);
      this.head(MAP, keys.length);
      for (const key of keys) {
        this.text(key);
        this.item((item as Record<string, unknown>)[key]);
      }
    } else {
      this.raw(this.encodeOther(item));
    }
  }

  /** Leaves room for a byte string that the caller must fill in, and returns where. */
  blank(length: number): number {
    this.head(BYTES, length);
    if (this.at + length > this.buffer.length) this.grow(length);
    this.at += length;
    return this.at - length;
  }

  /** Makes all that was written from `start` on into one byte string, and returns its length. */
  wrap(start: number): number {
    const length = this.at - start;
    // The head is written first, since that may move the buffer.
    this.head(BYTES, length);
    const end = this.at;
    this.buffer.copyWithin(end - length, start, start + length);
    this.at = start;
    this.head(BYTES, length);
    this.at = end;
    return length;
  }

  private text(text: string): void {
    const start = this.at;
    const most = MAX_HEAD_BYTES + 3 * text.length;
    if (start + most > this.buffer.length) this.grow(most);
    // Nearly every text is ASCII, and so has a byte for each character.
    this.head(TEXT, text.length);
    const { buffer, at } = this;
    let length = 0;
    if (text.length > SHORT_TEXT_BYTES) length = buffer.write(text, at);
    else {
      for (let code; length < text.length && (code = text.charCodeAt(length)) < 0x80; length++) {
        buffer[at + length] = code;
      }
    }
    if (length === text.length) return void (this.at += length);
    this.at = start;
    this.head(TEXT, Buffer.byteLength(text));
    this.at += buffer.write(text, this.at);
  }

  private raw(bytes: Uint8Array): void {
    if (this.at + bytes.length > this.buffer.length) this.grow(bytes.length);
    this.buffer.set(bytes, this.at);
    this.at += bytes.length;
  }

  private grow(more: number): void {
    const larger = Buffer.allocUnsafeSlow(2 * (this.at + more));
    this.buffer.copy(larger);
    this.buffer = larger;
  }
}
