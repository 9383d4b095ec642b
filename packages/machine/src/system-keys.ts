import { issuerOf } from '@fastbft/wire';
import type { Command, Identity } from '@fastbft/wire';

/** The framework's own keys share the state with the machine's, and start with U+0000. */
export const isSystemKey = (key: string): boolean => key.charCodeAt(0) === 0;

export const REVOKED_PREFIX = '\0revoked/';
export const IDEMPOTENCY_PREFIX = '\0idempotency/';
/** These two only order commands, and never hold a value: see `prefixes.ts`. */
export const LIST_PREFIX = '\0list/';
export const OWNER_PREFIX = '\0owner/';

/** Holds the last change of generation that was decided (G3). */
export const CHANGE_KEY = '\0change';

/** Every command reads its client's, so that it is ordered against a revocation. */
export const revocationKey = (client: string): string => REVOKED_PREFIX + client;

/** Each client has its own idempotency keys, so none can read or block another's. */
export const idempotencyPrefix = (client: string): string => `${IDEMPOTENCY_PREFIX}${client}/`;

/** One page of the list of the idempotency records that end with a tag. */
export const expiryKey = (tag: number, page: number): string => `\0expiry/${tag}/${page}`;

/** The name that a write to this key revokes, if it is such a key. */
export const revokedBy = (key: string): string | undefined =>
  isSystemKey(key) && key.startsWith(REVOKED_PREFIX) ? key.slice(REVOKED_PREFIX.length) : undefined;

/** Why this client may not revoke that name. */
export function revocationFault(
  { client, role }: Pick<Command, 'client' | 'role'>,
  name: string,
  cluster: Pick<Identity, 'authorities'>,
): string | undefined {
  if (role !== 'admin') return 'only an admin may revoke';
  return issuerOf(name, cluster) === issuerOf(client, cluster)
    ? undefined
    : 'an admin may revoke only the names that its own authority issues';
}
