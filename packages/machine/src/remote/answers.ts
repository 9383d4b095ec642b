// Holds a worker's answer to the same rules as code in process, and makes its values canonical.
import { LIMITS, ValueError, addTo, decodeStored, decodeValue } from '@fastbft/wire';
import { encodeValue, integerIn, keyFault, prefixFault } from '@fastbft/wire';
import { rejected, unsendable } from '../apply';
import type { Effect } from '../apply';
import { Changes } from '../changes';
import type { Read } from '../changes';
import { BAD_AMOUNT, NO_INTEGER, badKey, cannotAdd, cannotList, onlyAddedTo } from '../faults';
import { ownsTooMany, undeclared, undeclaredPrefix, unstorable } from '../faults';
import { failure } from '../outcome';
import type { Failure } from '../outcome';
import type { Entry } from '../payload';
import { isUnderAny } from '../prefixes';
import type { CallAnswer, Need } from './protocol';

type Final = Exclude<CallAnswer, { needs: unknown }>;

/** An answer has one total for each key, and no operation makes 2^32 adds of 128 bits. */
const TOTAL_BOUND = 1n << 160n;

const canonical = (bytes: Uint8Array): Uint8Array =>
  encodeValue(decodeValue(bytes), LIMITS.valueBytes);

function unlessMisshapen<Result>(make: () => Result): Result | ValueError {
  try {
    return make();
  } catch (error) {
    if (error instanceof ValueError) return error;
    throw error;
  }
}

/** What was put and then added to may be a sum, which is larger than any bigint that can be put. */
function storable(bytes: Uint8Array, mayBeSum: boolean): Uint8Array | ValueError {
  const value = unlessMisshapen(() => canonical(bytes));
  if (!(value instanceof ValueError) || !mayBeSum) return value;
  const sum = unlessMisshapen(() => decodeStored(bytes));
  if (typeof sum !== 'bigint') return value;
  const nearer = sum > 0n ? sum - TOTAL_BOUND : sum + TOTAL_BOUND;
  return unlessMisshapen(() => encodeValue(nearer)) instanceof ValueError
    ? value
    : addTo(bytes, 0n);
}

function totalIn(bytes: Uint8Array): bigint | undefined {
  const total = unlessMisshapen(() => (bytes.length > 0 ? integerIn(bytes) : undefined));
  return typeof total === 'bigint' && total < TOTAL_BOUND && total > -TOTAL_BOUND
    ? total
    : undefined;
}

function successOf(
  { result, writes, adds }: Extract<Final, { result: unknown }>,
  entry: Entry,
  read: Read,
): Effect {
  const changes = new Changes();
  const owned = new Set<string>();
  function faultOf(verb: 'wrote' | 'added to', key: string): Failure | undefined {
    if (entry.writes.includes(key) || (verb === 'added to' && entry.adds.includes(key))) return;
    if (!isUnderAny(key, entry.owns)) return undeclared(verb, key);
    const fault = keyFault(key);
    if (fault) return badKey(key, fault);
    // In process a key that is named in `adds` is not counted, if it is added to first.
    if (!entry.adds.includes(key)) owned.add(key);
    return owned.size > LIMITS.ownedPerOperation ? ownsTooMany(key) : undefined;
  }
  for (const [key, bytes] of writes) {
    const fault = faultOf('wrote', key);
    if (fault) return fault;
    const value = bytes && storable(bytes, adds !== undefined);
    if (value instanceof ValueError) return unstorable(key, value.message);
    changes.write(key, value);
  }
  for (const [key, bytes] of adds ?? []) {
    const fault = faultOf('added to', key);
    if (fault) return fault;
    const total = totalIn(bytes);
    if (total === undefined) return cannotAdd(key, BAD_AMOUNT);
    if (integerIn(changes.read(key, read)) === undefined) return cannotAdd(key, NO_INTEGER);
    changes.add(key, total);
  }
  const value = storable(result, false);
  return value instanceof ValueError
    ? unstorable(undefined, value.message)
    : { ok: true, result: value, changes };
}

export function effectOf(answer: Final, entry: Entry, read: Read): Effect {
  if ('result' in answer) return successOf(answer, entry, read);
  if ('rejection' in answer) {
    const details = unlessMisshapen(() => decodeValue(answer.details));
    return details instanceof ValueError
      ? unsendable(details.message)
      : rejected(answer.rejection, details);
  }
  // A worker of version 1 knows nothing of `adds`, which any client may declare. Python's quotes
  // the whole key.
  const isMeant = (key: string): boolean =>
    undeclared('read', key).message === answer.message ||
    `the operation read the key ${JSON.stringify(key)} without declaring so` === answer.message;
  const added = answer.code === 'undeclared-key' && entry.adds.find(isMeant);
  return typeof added === 'string' ? onlyAddedTo(added) : failure(answer.code, answer.message);
}

/** Why the operation may not be shown what its worker asks for. */
export function needFault(need: Need, { lists, owns }: Entry): Failure | undefined {
  const isDeclared = (name: string): boolean => isUnderAny(name, lists) || isUnderAny(name, owns);
  if (typeof need === 'string') {
    if (!isDeclared(need)) return undeclared('read', need);
    const fault = keyFault(need);
    return fault === undefined ? undefined : badKey(need, fault);
  }
  const { prefix, after } = need;
  const misshapen = prefixFault(prefix);
  if (misshapen) return cannotList(prefix, `it ${misshapen}`);
  if (!isDeclared(prefix)) return undeclaredPrefix(prefix);
  const fault = after === null ? undefined : keyFault(after);
  return fault === undefined ? undefined : cannotList(prefix, `"after" ${fault}`);
}
