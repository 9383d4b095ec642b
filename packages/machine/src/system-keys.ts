/** The framework's own keys share the state with the machine's, and start with U+0000. */
export const isSystemKey = (key: string): boolean => key.charCodeAt(0) === 0;

export const REVOKED_PREFIX = '\0revoked/';
export const IDEMPOTENCY_PREFIX = '\0idempotency/';

/** Every command reads its client's, so that it is ordered against a revocation. */
export const revocationKey = (client: string): string => REVOKED_PREFIX + client;

/** Each client has its own idempotency keys, so none can read or block another's. */
export const idempotencyPrefix = (client: string): string => `${IDEMPOTENCY_PREFIX}${client}/`;

/** One page of the list of the idempotency records that end with a tag. */
export const expiryKey = (tag: number, page: number): string => `\0expiry/${tag}/${page}`;
