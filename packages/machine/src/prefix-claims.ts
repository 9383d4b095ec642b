import { ACCESSES, FootprintBuilder, LIMITS, keyCountOf, keysIn } from '@fastbft/wire';
import type { Access, Footprint, Listable } from '@fastbft/wire';
import { claimExactly, claimWidely, enclosing } from './prefixes';
import type { Claim, Declared, Level } from './prefixes';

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
function claimPrefixKeys(operation: Sized, listable: Listable | undefined, claim: Claim): void {
  if (!listable) return;
  (fitsExactly(operation, listable) ? claimExactly : claimWidely)(operation, listable, claim);
}

/** What `claimPrefixKeys` claims. Operations may share one, so nobody may change it. */
export interface PrefixFootprint extends Footprint {
  readonly all: readonly string[];
}

/** For an operation on one key: by the prefixes above that key, and then by its access. */
const shared = new WeakMap<readonly Level[], Partial<Record<Access, PrefixFootprint>>>();

function gather(operation: Sized, listable: Listable): PrefixFootprint {
  const builder = new FootprintBuilder();
  claimPrefixKeys(operation, listable, builder.add);
  const footprint = builder.build();
  return { ...footprint, all: keysIn(footprint) };
}

export function prefixFootprintOf(operation: Sized, listable: Listable): PrefixFootprint {
  const isPlain =
    keyCountOf(operation) === 1 && operation.lists.length + operation.owns.length === 0;
  if (!isPlain || !fitsExactly(operation, listable)) return gather(operation, listable);
  const access = ACCESSES.find((each) => operation[each].length > 0)!;
  const levels = enclosing(operation[access][0]!, listable);
  let byAccess = shared.get(levels);
  if (!byAccess) shared.set(levels, (byAccess = {}));
  return (byAccess[access] ??= gather(operation, listable));
}
