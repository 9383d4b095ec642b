import { hash } from 'node:crypto';
import { z } from 'zod';

export const bytesSchema = z.custom<Uint8Array>((value) => value instanceof Uint8Array);
/** A SHA-256 hash or an Ed25519 key, in base64url. */
export const digestSchema = z.string().regex(/^[\w-]{43}$/, 'must be 32 bytes in base64url');

export const sha256 = (data: Uint8Array | string): Buffer => hash('sha256', data, 'buffer');
/** SHA-256 in base64url. */
export const digestOf = (data: Uint8Array | string): string => hash('sha256', data, 'base64url');
export const hexDigestOf = (data: Uint8Array | string): string => hash('sha256', data, 'hex');

export const sameBytes = (a: Uint8Array, b: Uint8Array): boolean =>
  a === b || (a.length === b.length && Buffer.compare(a, b) === 0);

/** The same memory, with Buffer's methods. */
export const asBuffer = (bytes: Uint8Array): Buffer =>
  Buffer.isBuffer(bytes) ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);

export const toBase64 = (bytes: Uint8Array): string => asBuffer(bytes).toString('base64url');
export const fromBase64 = (text: string): Buffer => Buffer.from(text, 'base64url');
