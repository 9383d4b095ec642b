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
export function nkeyLogin(nkeySeed: string | Uint8Array, jwt?: string): Authenticator {
  const signer = signerFromSeed(Codec.decodeSeed(Buffer.from(nkeySeed)).buf);
  const nkey = nkeyText(signer.publicKey);
  return (nonce) => ({
    nkey,
    ...(jwt && { jwt }),
    sig: nonce ? asBuffer(signer.sign(Buffer.from(nonce))).toString('base64') : '',
  });
}

export interface Creds {
  readonly jwt: string;
  readonly seed: string;
  /** When it was issued and when it expires, in seconds since 1970. */
  readonly claims: { readonly iat?: number; readonly exp?: number };
}

/** Reads the text of a `.creds` file. Its errors never quote the text, which holds a secret. */
export function parseCreds(text: string): Creds {
  const [, jwt, payload] = /^\s*(ey[\w-]+\.([\w-]+)\.[\w-]+)\s*$/m.exec(text) ?? [];
  const seed = /^\s*(SU[A-Z2-7]{56})\s*$/m.exec(text)?.[1];
  if (!jwt || !payload || !seed) throw new Error("it needs both a user's JWT and an NKey seed");
  try {
    Codec.decodeSeed(Buffer.from(seed));
    const { iat, exp } = JSON.parse(
      Buffer.from(payload, 'base64url').toString(),
    ) as Creds['claims'];
    return { jwt, seed, claims: { iat, exp } };
  } catch {
    throw new Error('its JWT or its seed is damaged');
  }
}

export function credsLogin(text: string): Authenticator {
  const { seed, jwt } = parseCreds(text);
  return nkeyLogin(seed, jwt);
}
