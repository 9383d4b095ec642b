import { LIMITS, asBuffer, decodeValue, encodeValue, sameBytes, sha256 } from '@fastbft/wire';
import type { EpochSettings } from '@fastbft/wire';
import type { Read } from './changes';
import { ENGINE_ERROR } from './faults';
import { encodeFailure, failure } from './outcome';
import type { Failure } from './outcome';
import { IDEMPOTENCY_PREFIX, expiryKey, isSystemKey } from './system-keys';

/** record = version (1 byte), the last tag that honours it (6), the operation's hash (32), outcome */
const RECORD_VERSION = 1;
const TAG_AT = 1;
const TAG_BYTES = 6;
const HASH_AT = TAG_AT + TAG_BYTES;
const OUTCOME_AT = HASH_AT + 32;
const KEYS_PER_PAGE = 512;

/** A record is no larger than any other value in the state. */
export const MAX_REMEMBERED_BYTES = LIMITS.valueBytes - OUTCOME_AT - 1;

const CONFLICT = encodeFailure(
  failure('idempotency-conflict', 'this idempotency key was used for a different operation'),
);

function lastTagOf(record: Uint8Array): number {
  if (record[0] !== RECORD_VERSION) {
    throw new Error(`the state has an idempotency record of format ${record[0]}: upgrade fastbft`);
  }
  return asBuffer(record).readUIntBE(TAG_AT, TAG_BYTES);
}

export function remember(operation: Uint8Array, outcome: Uint8Array, lastTag: number): Uint8Array {
  const head = Buffer.alloc(HASH_AT, RECORD_VERSION);
  head.writeUIntBE(lastTag, TAG_AT, TAG_BYTES);
  return Buffer.concat([head, sha256(operation), outcome]);
}

/** The engine's wording stays out of the state, where two versions of Node would then differ. */
export function memorable(fault: Failure): Failure {
  const kind =
    fault.code === 'failed' && !fault.rejection ? ENGINE_ERROR.exec(fault.message)?.[0] : undefined;
  return kind ? failure('failed', `${kind} in the machine`) : fault;
}

/**
 * The outcome that a record gives an operation with this tag, or nothing if it is to run.
 * Expiry goes by the tag and not by deletion: the next tag executes while `sweep` runs, so one
 * replica may still find a record that another has deleted.
 */
export function recall(
  record: Uint8Array | undefined,
  operation: Uint8Array,
  tag: number,
): Uint8Array | undefined {
  if (!record || lastTagOf(record) < tag) return undefined;
  const isSame = sameBytes(record.subarray(HASH_AT, OUTCOME_AT), sha256(operation));
  return isSame ? record.subarray(OUTCOME_AT) : CONFLICT;
}

/**
 * The writes to add to checkpoint `tag`: a list of the records that the tag made, and the deletion
 * of those that end with it. `read` must show the state of the tags up to this one, and no later.
 */
export function sweep(
  tag: number,
  writesOfTag: Iterable<string>,
  read: Read,
  settings: EpochSettings,
): Map<string, Uint8Array | null> {
  const writes = new Map<string, Uint8Array | null>();
  const endsWith = (key: string, lastTag: number): boolean => {
    const record = read(key);
    return record !== undefined && lastTagOf(record) === lastTag;
  };

  for (let page = 0, list; (list = read(expiryKey(tag, page))); page++) {
    for (const key of decodeValue(list) as string[]) if (endsWith(key, tag)) writes.set(key, null);
    writes.set(expiryKey(tag, page), null);
  }

  const lastTag = tag + settings.idempotencySpan;
  const made = new Set<string>();
  for (const key of writesOfTag) {
    if (isSystemKey(key) && key.startsWith(IDEMPOTENCY_PREFIX) && endsWith(key, lastTag)) {
      made.add(key);
    }
  }
  // Replicas execute a tag's commands in different orders.
  const keys = [...made].sort();
  // A cluster restored with a shorter span may have pages for that tag already.
  let page = 0;
  while (keys.length > 0 && read(expiryKey(lastTag, page))) page++;
  for (let at = 0; at < keys.length; at += KEYS_PER_PAGE) {
    writes.set(expiryKey(lastTag, page++), encodeValue(keys.slice(at, at + KEYS_PER_PAGE)));
  }
  return writes;
}
