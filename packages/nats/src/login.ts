import { createHmac } from 'node:crypto';
import { asBuffer, signerFromSeed } from '@fastbft/wire';
import type { Authenticator } from 'nats';
import { Codec } from 'nkeys.js/lib/codec';
import { Prefix } from 'nkeys.js/lib/nkeys';

const nkeyText = (publicKey: Uint8Array): string =>
  Buffer.from(Codec.encode(Prefix.User, publicKey)).toString();

/**
 * A broker picks the text that a login signs, so the login's key must never be the one that signs
 * votes or requests. It is derived, one way, so that an identity still has one secret to keep.
 */
const loginSeed = (secret: Uint8Array): Uint8Array =>
  createHmac('sha256', secret).update('fastbft broker login 1').digest();

/** The NKey seed with which the holder of `secret` logs in to a broker. */
export const nkeySeedOf = (secret: Uint8Array): string =>
  Buffer.from(Codec.encodeSeed(Prefix.User, loginSeed(secret))).toString();

/** The public half of that login, as a broker's configuration lists it. */
export const nkeyOf = (secret: Uint8Array): string =>
  nkeyText(signerFromSeed(loginSeed(secret)).publicKey);

/**
 * Signs a broker's challenge. The library's own way derives the key anew each time, in plain
 * JavaScript, so on a busy machine it can miss every broker's deadline for a login.
 */
export function nkeyLogin(nkeySeed: string | Uint8Array): Authenticator {
  const signer = signerFromSeed(Codec.decodeSeed(Buffer.from(nkeySeed)).buf);
  const nkey = nkeyText(signer.publicKey);
  return (nonce) => ({
    nkey,
    sig: nonce ? asBuffer(signer.sign(Buffer.from(nonce))).toString('base64') : '',
  });
}
