import { hash } from 'node:crypto';
import { z } from 'zod';

export const bytesSchema = z.custom<Uint8Array>((value) => value instanceof Uint8Array);

const IS_BASE64URL = Uint8Array.from({ length: 128 }, (_, code) =>
  Number(/[\w-]/.test(String.fromCharCode(code))),
);

/**
 * Whether the text is base64url from `start` to its end. A RegExp would branch on each character's
 * range, and on a hash the processor guesses half of those branches wrong.
 */
export function isBase64Url(text: string, start = 0): boolean {
  for (let at = start; at < text.length; at++) {
    if (IS_BASE64URL[text.charCodeAt(at)] !== 1) return false;
  }
  return true;
}

/** So many bytes, in base64url. */
export function base64Schema(bytes: number): z.ZodString {
  const length = Math.ceil((4 * bytes) / 3);
  const fits = (text: string): boolean => text.length === length && isBase64Url(text);
  return z.string().refine(fits, `must be ${bytes} bytes in base64url`);
}

/** A SHA-256 hash or an Ed25519 key. */
export const digestSchema = base64Schema(32);

export const sha256 = (data: Uint8Array | string): Buffer => hash('sha256', data, 'buffer');
/** SHA-256 in base64url. */
export const digestOf = (data: Uint8Array | string): string => hash('sha256', data, 'base64url');
/** SHA-256 with a character for each byte. A `Buffer` would cost more than the hash. */
export const binaryDigestOf = (data: Uint8Array | string): string => hash('sha256', data, 'binary');
export const hexDigestOf = (data: Uint8Array | string): string => hash('sha256', data, 'hex');

export const sameBytes = (a: Uint8Array, b: Uint8Array): boolean =>
  a === b || (a.length === b.length && Buffer.compare(a, b) === 0);

/** The same memory, with Buffer's methods. */
export const asBuffer = (bytes: Uint8Array): Buffer =>
  Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);

export const toBase64 = (bytes: Uint8Array): string => asBuffer(bytes).toString('base64url');
export const fromBase64 = (text: string): Buffer => Buffer.from(text, 'base64url');
