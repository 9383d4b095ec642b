import { z } from 'zod';
import { digestSchema, fromBase64 } from '../bytes';
import type { SignatureScheme } from './signatures';

const MAX_AUTHORITIES = 128;
/** Enough to replace one. A forged credential costs a check against each. */
const KEYS_PER_PREFIX = 2;

export const prefixSchema = z
  .string()
  .regex(/^[\w-]{0,63}$/, 'must be at most 63 letters, digits, "-" or "_"');

/** A key that signs the credentials of the names under one prefix. */
export const authoritySchema = z.strictObject({ prefix: prefixSchema, publicKey: digestSchema });
export type Authority = z.infer<typeof authoritySchema>;
export const authoritiesSchema = z.array(authoritySchema).min(1).max(MAX_AUTHORITIES);

/** The fields of an identity that say who issues credentials. */
export interface Issuers {
  readonly authority: string;
  readonly authorities?: Authority[] | undefined;
}

export const authoritiesOf = ({ authority, authorities }: Issuers): readonly Authority[] =>
  authorities ?? [{ prefix: '', publicKey: authority }];

/** How an identity states its authorities. A single one for all names needs no list. */
export function authorityFields(authorities: readonly [Authority, ...Authority[]]): Issuers {
  const [{ prefix, publicKey }] = authorities;
  const isSingle = authorities.length === 1 && prefix === '';
  return { authority: publicKey, authorities: isSingle ? undefined : [...authorities] };
}

/**
 * The prefix that a name belongs to: the longest that it starts with, so that no name belongs to
 * two. Undefined if there is none, or if the cluster has no list of authorities.
 */
export function issuerOf(
  name: string,
  { authorities = [] }: Pick<Issuers, 'authorities'>,
): string | undefined {
  let longest: string | undefined;
  for (const { prefix } of authorities) {
    if (prefix.length > (longest?.length ?? -1) && name.startsWith(prefix)) longest = prefix;
  }
  return longest;
}

/** The public keys that may issue this name, the newest last. */
export function issuingKeysOf(name: string, issuers: Issuers): string[] {
  if (!issuers.authorities) return [issuers.authority];
  const issuer = issuerOf(name, issuers);
  return issuers.authorities.flatMap(({ prefix, publicKey }) =>
    prefix === issuer ? publicKey : [],
  );
}

/** For messages. */
export const namesUnder = (prefix: string): string =>
  prefix === '' ? 'the names without a listed prefix' : `the names that start with "${prefix}"`;

/** Why an identity's authorities will not do. */
export function authoritiesFault(
  identity: Issuers & { readonly format?: number | undefined },
  scheme: SignatureScheme,
): string | undefined {
  const { authority, authorities, format = 1 } = identity;
  const isValid = (key: string): boolean => scheme.isValidKey(fromBase64(key));
  if (!authorities) return isValid(authority) ? undefined : "the authority's key is not valid";
  if (format < 2) return 'prefixes and several authorities need format 2: propose with --format 2';
  if (authority !== authorities[0]?.publicKey) {
    return '"authority" must be the key of the first of "authorities"';
  }
  // The list would give the machine an issuer, and no approver would see a change of keys.
  if (authorities.length === 1 && authorities[0].prefix === '') {
    return 'one authority for all names must go without "authorities"';
  }
  for (const { prefix, publicKey } of authorities) {
    if (!isValid(publicKey)) return `a key for ${namesUnder(prefix)} is not valid`;
    const peers = authorities.filter((other) => other.prefix === prefix);
    if (peers.filter((other) => other.publicKey === publicKey).length > 1) {
      return `the key ${publicKey} is listed twice for ${namesUnder(prefix)}`;
    }
    if (peers.length > KEYS_PER_PREFIX) {
      return `${namesUnder(prefix)} may have at most ${KEYS_PER_PREFIX} keys: remove one`;
    }
  }
  return undefined;
}
