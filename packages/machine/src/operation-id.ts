import { hexDigestOf } from '@fastbft/wire';

const ID_DIGITS = 32;

/** `context.id`. A name has no space in it, so no client can make another's. */
export const operationId = (client: string, nonce: string): string =>
  hexDigestOf(`fastbft operation ${client} ${nonce}`).slice(0, ID_DIGITS);
