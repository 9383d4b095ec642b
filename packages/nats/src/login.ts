import { createHmac } from 'node:crypto';
import { fromSeed } from 'nkeys.js';
import { Codec } from 'nkeys.js/lib/codec';
import { Prefix } from 'nkeys.js/lib/nkeys';

/**
 * The NKey seed with which the holder of `secret` logs in to a broker. A broker picks the text that
 * a login signs, so this must never be the key that signs votes or requests. It is derived, one
 * way, so that an identity still has only one secret to keep.
 */
export function nkeySeedOf(secret: Uint8Array): string {
  const derived = createHmac('sha256', secret).update('fastbft broker login 1').digest();
  return Buffer.from(Codec.encodeSeed(Prefix.User, derived)).toString();
}

/** The public half of that login, as a broker's configuration lists it. */
export const nkeyOf = (secret: Uint8Array): string =>
  fromSeed(Buffer.from(nkeySeedOf(secret))).getPublicKey();
