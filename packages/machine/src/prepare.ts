import { LIMITS, encodeValue, messageOf, nameSchema } from '@fastbft/wire';
import type { Change } from '@fastbft/wire';
import { describeFault } from './machine';
import type { AnyMachine, Keys } from './machine';
import { OPERATION_HEAD_BYTES, POSITION_BYTES } from './payload';
import type { Entry } from './payload';
import { CHANGE_KEY, IDEMPOTENCY_PREFIX, isSystemKey, revocationKey } from './system-keys';

/** An operation that has passed the client's checks, ready to join a command. */
export interface Prepared extends Entry {
  /** At most this many bytes are added to a command by the operation and its keys. */
  readonly size: number;
}

/** What the operations of one command may add up to. The rest is the framework's. */
export const BATCH_LIMITS = {
  operations: LIMITS.operationsPerCommand,
  keys: LIMITS.keysPerCommand - 1,
  bytes: LIMITS.commandBytes - 512,
} as const;

export const MAX_IDEMPOTENCY_KEY_BYTES = 256;
const KEY_HEAD_BYTES = 3;
const CLIENT_SCOPE_BYTES = 65;

/** The operation was refused before it was sent, so it did not run. */
export class InvalidOperationError extends Error {
  override readonly name = 'InvalidOperationError';
}

function refuse(what: string, cause: unknown): never {
  throw new InvalidOperationError(`${what}: ${messageOf(cause)}`, { cause });
}

function declaredKeys(machine: AnyMachine, operation: unknown): Keys {
  let parsed;
  try {
    parsed = machine.operation.safeParse(operation);
    if (parsed.success) return machine.keys(parsed.data);
  } catch (error) {
    refuse(`the schema or keys function of the machine "${machine.name}" threw`, error);
  }
  throw new InvalidOperationError(
    `the operation does not fit the machine "${machine.name}": ${describeFault(parsed.error)}`,
  );
}

function checkKey(key: unknown): void {
  let fault: string | undefined;
  if (typeof key !== 'string') fault = `must be a string, not ${typeof key}`;
  else if (isSystemKey(key)) fault = 'must not start with U+0000';
  else if (!key.isWellFormed()) fault = 'must not hold a lone surrogate';
  else if (key.length > LIMITS.keyBytes / 3 && Buffer.byteLength(key) > LIMITS.keyBytes) {
    fault = `may have at most ${LIMITS.keyBytes} bytes`;
  }
  if (fault) throw new InvalidOperationError(`a key ${fault}`);
}

/** A copy without duplicates, which the user's code can no longer change. */
function keySet(keys: readonly string[] | undefined): string[] {
  if (keys === undefined) return [];
  if (!Array.isArray(keys)) {
    throw new InvalidOperationError('keys must return "reads" and "writes" as arrays of strings');
  }
  for (const key of keys) checkKey(key);
  return keys.length > 1 ? [...new Set<string>(keys)] : keys.slice();
}

function sized(bytes: Uint8Array, reads: string[], writes: string[]): Prepared {
  let size = OPERATION_HEAD_BYTES + bytes.length;
  for (const key of reads) size += POSITION_BYTES + KEY_HEAD_BYTES + Buffer.byteLength(key);
  for (const key of writes) {
    size += POSITION_BYTES + KEY_HEAD_BYTES + Buffer.byteLength(key);
    if (isSystemKey(key)) size += CLIENT_SCOPE_BYTES;
  }
  if (size > BATCH_LIMITS.bytes) {
    throw new InvalidOperationError(
      `the operation and its keys take ${size} bytes, and the limit is ${BATCH_LIMITS.bytes}`,
    );
  }
  return { bytes, reads, writes, size };
}

function idempotencyPlaceholder(key: unknown): string {
  if (
    typeof key === 'string' &&
    key !== '' &&
    key.isWellFormed() &&
    Buffer.byteLength(key) <= MAX_IDEMPOTENCY_KEY_BYTES
  ) {
    return IDEMPOTENCY_PREFIX + key;
  }
  throw new InvalidOperationError(
    `an idempotency key must be text of 1 to ${MAX_IDEMPOTENCY_KEY_BYTES} bytes`,
  );
}

/** Checks and encodes an operation. Throws an `InvalidOperationError` that names the fault. */
export function prepare(
  machine: AnyMachine,
  operation: unknown,
  options?: { readonly idempotencyKey?: string | undefined },
): Prepared {
  const declared = declaredKeys(machine, operation);
  if (
    typeof declared !== 'object' ||
    declared === null ||
    !('reads' in declared || 'writes' in declared)
  ) {
    throw new InvalidOperationError('keys must return an object with "reads", "writes" or both');
  }
  const writes = keySet(declared.writes);
  let reads = keySet(declared.reads);
  if (reads.length > 0 && writes.length > 0) {
    const written = new Set(writes);
    reads = reads.filter((key) => !written.has(key));
  }
  const keyCount = reads.length + writes.length;
  if (keyCount > LIMITS.keysPerOperation) {
    throw new InvalidOperationError(
      `the operation has ${keyCount} keys, and the limit is ${LIMITS.keysPerOperation}`,
    );
  }
  if (options?.idempotencyKey !== undefined) {
    writes.push(idempotencyPlaceholder(options.idempotencyKey));
  }
  let bytes: Uint8Array;
  try {
    // Replicas parse it again, so they are sent the schema's input and not its output.
    bytes = encodeValue(operation, LIMITS.operationBytes);
  } catch (error) {
    refuse('the operation cannot be sent', error);
  }
  return sized(bytes, reads, writes);
}

/** The operation by which an admin revokes every credential with this name, for good. */
export function prepareRevocation(name: string): Prepared {
  const parsed = nameSchema.safeParse(name);
  if (!parsed.success) {
    throw new InvalidOperationError(`a client's name ${describeFault(parsed.error)}`);
  }
  return sized(encodeValue({ revoke: name }), [], [revocationKey(name)]);
}

/** It must be alone in an admin's command, as an operation with a receipt is. */
export const prepareChange = (change: Change): Prepared =>
  sized(encodeValue({ change: JSON.stringify(change) }), [], [CHANGE_KEY]);
