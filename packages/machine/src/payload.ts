import { LIMITS, asBuffer, decodeValue } from '@fastbft/wire';
import type { Content, Value } from '@fastbft/wire';
import { IDEMPOTENCY_PREFIX, idempotencyPrefix, isSystemKey, revocationKey } from './system-keys';

/**
 * payload   = version (1 byte), operation...
 * operation = reads (2), writes (2), length (4), a position (2) for each key, the operation's CBOR
 *
 * A position counts through the command's reads and then its writes. So each operation has keys
 * of its own, whatever it is batched with, and they cannot lie outside the command's.
 */
const PAYLOAD_VERSION = 1;
export const OPERATION_HEAD_BYTES = 8;
export const POSITION_BYTES = 2;

/** One operation of a command. A system key, if it has one, is the last of its writes. */
export interface Entry {
  readonly bytes: Uint8Array;
  readonly reads: readonly string[];
  readonly writes: readonly string[];
}

export type Batch = Omit<Content, 'nonce'>;

/** An idempotency key learns whose it is only when its operation joins a command. */
const scoped = (key: string, client: string): string =>
  isSystemKey(key) && key.startsWith(IDEMPOTENCY_PREFIX)
    ? idempotencyPrefix(client) + key.slice(IDEMPOTENCY_PREFIX.length)
    : key;

/** Joins operations into one command. The caller keeps them within `BATCH_LIMITS`. */
export function assemble(client: string, operations: readonly Entry[]): Batch {
  const positions = new Map<string, number>();
  let size = 1;
  for (const { bytes, reads, writes } of operations) {
    for (const key of writes) positions.set(scoped(key, client), 0);
    size += OPERATION_HEAD_BYTES + POSITION_BYTES * (reads.length + writes.length) + bytes.length;
  }
  const writes = [...positions.keys()].sort();
  const reads: string[] = [];
  const addRead = (key: string): void => {
    if (positions.has(key)) return;
    positions.set(key, 0);
    reads.push(key);
  };
  addRead(revocationKey(client));
  for (const operation of operations) operation.reads.forEach(addRead);
  reads.sort().forEach((key, index) => positions.set(key, index));
  writes.forEach((key, index) => positions.set(key, reads.length + index));

  const payload = Buffer.allocUnsafe(size);
  let at = payload.writeUInt8(PAYLOAD_VERSION);
  for (const operation of operations) {
    at = payload.writeUInt16BE(operation.reads.length, at);
    at = payload.writeUInt16BE(operation.writes.length, at);
    at = payload.writeUInt32BE(operation.bytes.length, at);
    for (const key of operation.reads) at = payload.writeUInt16BE(positions.get(key)!, at);
    for (const key of operation.writes) {
      at = payload.writeUInt16BE(positions.get(scoped(key, client))!, at);
    }
    payload.set(operation.bytes, at);
    at += operation.bytes.length;
  }
  return { reads, writes, payload };
}

const NO_KEYS: readonly string[] = [];

/** The keys at `count` positions, none of which may be below `lowest`. */
function keysAt(
  payload: Buffer,
  at: number,
  count: number,
  lowest: number,
  { reads, writes }: Batch,
): readonly string[] | undefined {
  if (count === 0) return NO_KEYS;
  const keys = new Array<string>(count);
  for (let index = 0; index < count; index++) {
    const position = payload.readUInt16BE(at + POSITION_BYTES * index);
    const key = position < reads.length ? reads[position] : writes[position - reads.length];
    if (key === undefined || position < lowest) return undefined;
    keys[index] = key;
  }
  return keys;
}

/** Splits anybody's command into its operations, or says why it has none. */
export function entriesOf(batch: Batch): Entry[] | string {
  const payload = asBuffer(batch.payload);
  if (payload.length > 0 && payload[0]! > PAYLOAD_VERSION) {
    return `the command has format ${payload[0]}, which is newer than this replica's`;
  }
  const malformed = 'the command is malformed';
  if (payload[0] !== PAYLOAD_VERSION) return malformed;
  const entries: Entry[] = [];
  for (let at = 1; at < payload.length;) {
    const readsAt = at + OPERATION_HEAD_BYTES;
    if (readsAt > payload.length) return malformed;
    const readCount = payload.readUInt16BE(at);
    const writeCount = payload.readUInt16BE(at + 2);
    const writesAt = readsAt + POSITION_BYTES * readCount;
    const start = writesAt + POSITION_BYTES * writeCount;
    at = start + payload.readUInt32BE(at + 4);
    if (at > payload.length) return malformed;
    const reads = keysAt(payload, readsAt, readCount, 0, batch);
    const writes = keysAt(payload, writesAt, writeCount, batch.reads.length, batch);
    if (!reads || !writes) return malformed;
    entries.push({ bytes: payload.subarray(start, at), reads, writes });
    if (entries.length > LIMITS.operationsPerCommand) {
      return `the command has more than ${LIMITS.operationsPerCommand} operations`;
    }
  }
  return entries;
}

/** Calls `visit` with each operation's bytes. It stops where the payload stops making sense. */
function walk(
  bytes: Uint8Array,
  visit: (payload: Buffer, start: number, end: number) => void,
): void {
  const payload = asBuffer(bytes);
  if (payload[0] !== PAYLOAD_VERSION) return;
  for (let at = 1, count = 0; count < LIMITS.operationsPerCommand; count++) {
    if (at + OPERATION_HEAD_BYTES > payload.length) return;
    const keys = payload.readUInt16BE(at) + payload.readUInt16BE(at + 2);
    const start = at + OPERATION_HEAD_BYTES + POSITION_BYTES * keys;
    at = start + payload.readUInt32BE(at + 4);
    if (at > payload.length) return;
    visit(payload, start, at);
  }
}

/** How many operations a payload holds, without decoding them. */
export function countOperations(payload: Uint8Array): number {
  let count = 0;
  walk(payload, () => count++);
  return count;
}

/** A payload's operations in order, with `undefined` for one that is no value. It never throws. */
export function describePayload(payload: Uint8Array): (Value | undefined)[] {
  const operations: (Value | undefined)[] = [];
  walk(payload, (bytes, start, end) => {
    try {
      operations.push(decodeValue(bytes.subarray(start, end)));
    } catch {
      operations.push(undefined);
    }
  });
  return operations;
}
