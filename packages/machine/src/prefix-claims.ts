import { FootprintBuilder, LIMITS, keyCountOf, keysIn } from '@fastbft/wire';
import type { Listable } from '@fastbft/wire';
import { claimExactly, claimWidely } from './prefixes';
import type { Claim, Declared } from './prefixes';

/** What the operations of one command may add up to. The rest is the framework's. */
export const BATCH_LIMITS = {
  operations: LIMITS.operationsPerCommand,
  listers: LIMITS.listersPerCommand,
  keys: LIMITS.keysPerCommand - 1,
  bytes: LIMITS.commandBytes - 512,
} as const;

export const KEY_HEAD_BYTES = 3;

/** What an operation declares, with the most bytes that it and its own keys add to a command. */
export interface Sized extends Declared {
  readonly size: number;
}

function fitsExactly(operation: Sized, listable: Listable): boolean {
  const { size, lists, owns } = operation;
  const own = keyCountOf(operation);
  const most = 2 * (listable.depth + 1) * (own + lists.length + owns.length);
  if (size + most * (KEY_HEAD_BYTES + LIMITS.keyBytes) <= BATCH_LIMITS.bytes) return true;
  const builder = new FootprintBuilder();
  claimExactly(operation, listable, builder.add);
  const keys = keysIn(builder.build());
  const bytes = KEY_HEAD_BYTES * keys.length + Buffer.byteLength(keys.join(''));
  return own + keys.length <= BATCH_LIMITS.keys && size + bytes <= BATCH_LIMITS.bytes;
}

/** The prefixes' keys that a client declares for an operation: wider ones, if no others would fit. */
export function claimPrefixKeys(
  operation: Sized,
  listable: Listable | undefined,
  claim: Claim,
): void {
  if (!listable) return;
  (fitsExactly(operation, listable) ? claimExactly : claimWidely)(operation, listable, claim);
}
