import { existsSync } from 'node:fs';
import { readPublicAuthority } from '@fastbft/files';
import { ConfigurationError, authoritiesOf, authorityFields } from '@fastbft/wire';
import { issuerOf, namesUnder } from '@fastbft/wire';
import type { Authority, Issuers } from '@fastbft/wire';

export interface AuthorityOptions {
  /** The paths of public halves, each of which joins any key that its prefix has. */
  readonly addAuthority?: readonly string[];
  /** The same, each of which takes the place of the keys that its prefix has. */
  readonly authority?: readonly string[];
  /** Public keys, or the paths of public halves. */
  readonly removeAuthority?: readonly string[];
}

const isSame = (a: Authority, b: Authority): boolean =>
  a.prefix === b.prefix && a.publicKey === b.publicKey;

function named(given: string, present: readonly Authority[]): Authority[] {
  const half = existsSync(given) ? readPublicAuthority(given) : undefined;
  const found = present.filter((one) => (half ? isSame(one, half) : one.publicKey === given));
  if (found.length > 0) return found;
  const keys = present.map(({ prefix, publicKey }) => `${publicKey} ("${prefix}")`);
  throw new ConfigurationError(
    `there is no authority ${given} to remove: the keys are ${keys.join(', ')}`,
  );
}

/** The authorities of the next generation. */
export function nextAuthorities(cluster: Issuers, options: AuthorityOptions): Issuers {
  const { addAuthority = [], authority = [], removeAuthority = [] } = options;
  const present = authoritiesOf(cluster);
  const replacements = authority.map(readPublicAuthority);
  const removed = removeAuthority.flatMap((given) => named(given, present));
  const kept = present.filter(
    (one) => !removed.includes(one) && !replacements.some(({ prefix }) => prefix === one.prefix),
  );
  const [first, ...others] = [...kept, ...replacements, ...addAuthority.map(readPublicAuthority)];
  if (!first)
    throw new ConfigurationError('no authority would be left: add one in the same change');
  return authorityFields([first, ...others]);
}

const beyond = (all: readonly Authority[], others: readonly Authority[]): Authority[] =>
  all.filter((one) => !others.some((other) => isSame(one, other)));

/** What a change does to who may issue which names, a line each. */
export function describeAuthorities(present: Issuers, next: Issuers): string[] {
  const [before, after] = [[...authoritiesOf(present)], [...authoritiesOf(next)]];
  // Among other authorities, the names under a prefix belong to one that encloses it, if any.
  const otherOwner = (prefix: string, authorities: Authority[]): string | undefined => {
    const owner = issuerOf(prefix, { authorities });
    return owner === undefined || owner === prefix ? undefined : `the prefix "${owner}"`;
  };
  return [
    ...beyond(after, before).map(({ prefix, publicKey }) => {
      const loser = otherOwner(prefix, before);
      const loss = loser
        ? `, which it takes from ${loser}: credentials that they have will end`
        : '';
      return `adds the authority ${publicKey} for ${namesUnder(prefix)}${loss}`;
    }),
    ...beyond(before, after).map(({ prefix, publicKey }) => {
      const heir = otherOwner(prefix, after);
      const gain = heir ? `, and those names pass to ${heir}` : '';
      return `removes the authority ${publicKey} for ${namesUnder(prefix)}: the credentials that it issued will end${gain}`;
    }),
  ];
}
