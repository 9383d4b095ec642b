import { FootprintBuilder, LIMITS, NO_KEYS, encodeValue, keyCountOf } from '@fastbft/wire';
import { keyFault, messageOf, nameSchema, prefixFault } from '@fastbft/wire';
import type { Change, Footprint, Role } from '@fastbft/wire';
import { describeFault } from './machine';
import type { AnyMachine, Keys, KeysContext } from './machine';
import { operationId } from './operation-id';
import { NO_EXTRAS, OPERATION_HEAD_BYTES, POSITION_BYTES, hasExtras } from './payload';
import type { Entry } from './payload';
import { BATCH_LIMITS, KEY_HEAD_BYTES } from './prefix-claims';
import { CHANGE_KEY, IDEMPOTENCY_PREFIX, isSystemKey, revocationKey } from './system-keys';

/** An operation that has passed the client's checks, ready to join a command. */
export interface Prepared extends Entry {
  /** At most this many bytes are added to a command by the operation and its keys. */
  readonly size: number;
}

export const MAX_IDEMPOTENCY_KEY_BYTES = 256;
/** The names and heads of an operation's extras, and its nonce. */
const EXTRAS_BYTES = 112;
const CLIENT_SCOPE_BYTES = 65;

/** The operation was refused before it was sent, so it did not run. */
export class InvalidOperationError extends Error {
  override readonly name = 'InvalidOperationError';
}

/** Who is about to submit an operation. */
export interface Author {
  readonly client: string;
  readonly role: Role;
  /** A text of up to 64 characters that this client name has never used. */
  drawNonce(): string;
}

/** For a caller that only checks an operation, or whose machine's keys depend on no context. */
const NOBODY: Author = { client: '', role: 'client', drawNonce: () => '' };

/** Draws a nonce only if `keys` asks for the id, so that other operations need carry none. */
class Declaring implements KeysContext {
  readonly client: string;
  readonly role: Role;
  nonce: string | null = null;

  constructor(private readonly author: Author) {
    this.client = author.client;
    this.role = author.role;
  }

  get id(): string {
    return operationId(this.client, (this.nonce ??= this.author.drawNonce()));
  }
}

function refuse(what: string, cause: unknown): never {
  throw new InvalidOperationError(`${what}: ${messageOf(cause)}`, { cause });
}

function declaredKeys(machine: AnyMachine, operation: unknown, context: KeysContext): Keys {
  let parsed;
  try {
    parsed = machine.operation.safeParse(operation);
    if (parsed.success) return machine.keys(parsed.data, context);
  } catch (error) {
    refuse(`the schema or keys function of the machine "${machine.name}" threw`, error);
  }
  throw new InvalidOperationError(
    `the operation does not fit the machine "${machine.name}": ${describeFault(parsed.error)}`,
  );
}

const KEY_FIELDS = ['reads', 'writes', 'adds', 'lists', 'owns', 'time'];

function checkShape(declared: Keys): void {
  const isObject = typeof declared === 'object' && declared !== null && !Array.isArray(declared);
  if (isObject && KEY_FIELDS.some((field) => field in declared)) return;
  if (isObject && !('then' in declared) && Object.keys(declared).length === 0) return;
  throw new InvalidOperationError(
    'keys must return an object with "reads", "writes", "adds", "lists", "owns" or "time", or an empty one',
  );
}

/** A copy without duplicates, which the user's code can no longer change. */
function setOf(
  declared: Keys,
  field: Exclude<keyof Keys, 'time'>,
  noun: 'key' | 'prefix',
): readonly string[] {
  const names = declared[field];
  if (names === undefined) return NO_KEYS;
  if (!Array.isArray(names)) {
    throw new InvalidOperationError(`keys must return "${field}" as an array of strings`);
  }
  for (const name of names) {
    const fault = noun === 'key' ? keyFault(name) : prefixFault(name);
    if (fault) throw new InvalidOperationError(`a ${noun} ${fault}`);
  }
  return names.length > 1 ? [...new Set<string>(names)] : names.slice();
}

function checkCount(count: number, limit: number, noun: string): void {
  if (count <= limit) return;
  throw new InvalidOperationError(`the operation has ${count} ${noun}, and the limit is ${limit}`);
}

function namedKeys(declared: Keys): Footprint {
  const writes = setOf(declared, 'writes', 'key');
  const reads = setOf(declared, 'reads', 'key');
  const given = { writes, reads, adds: setOf(declared, 'adds', 'key') };
  const named = keyCountOf(given) > 1 ? new FootprintBuilder().addAll(given).build() : given;
  checkCount(keyCountOf(named), LIMITS.keysPerOperation, 'keys');
  return named;
}

function sized(entry: Entry): Prepared {
  const { bytes, reads, writes, adds, lists, owns, time, nonce } = entry;
  let size = OPERATION_HEAD_BYTES + bytes.length;
  for (const key of reads) size += POSITION_BYTES + KEY_HEAD_BYTES + Buffer.byteLength(key);
  for (const key of writes) {
    size += POSITION_BYTES + KEY_HEAD_BYTES + Buffer.byteLength(key);
    if (isSystemKey(key)) size += CLIENT_SCOPE_BYTES;
  }
  if (hasExtras(entry)) {
    size += EXTRAS_BYTES;
    for (const name of adds.concat(lists, owns))
      size += 2 * KEY_HEAD_BYTES + Buffer.byteLength(name);
  }
  if (size > BATCH_LIMITS.bytes) {
    throw new InvalidOperationError(
      `the operation and its keys take ${size} bytes, and the limit is ${BATCH_LIMITS.bytes}`,
    );
  }
  return { bytes, reads, writes, adds, lists, owns, time, nonce, size };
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
  options: { readonly idempotencyKey?: string | undefined } = {},
  author: Author = NOBODY,
): Prepared {
  const context = new Declaring(author);
  const declared = declaredKeys(machine, operation, context);
  checkShape(declared);
  const { reads, writes: named, adds } = namedKeys(declared);
  const { idempotencyKey } = options;
  const writes =
    idempotencyKey === undefined ? named : [...named, idempotencyPlaceholder(idempotencyKey)];
  const lists = setOf(declared, 'lists', 'prefix');
  const owns = setOf(declared, 'owns', 'prefix');
  checkCount(lists.length + owns.length, LIMITS.prefixesPerOperation, 'prefixes');
  const time = declared.time === true;
  let bytes: Uint8Array;
  try {
    // Replicas parse it again, so they are sent the schema's input and not its output.
    bytes = encodeValue(operation, LIMITS.operationBytes);
  } catch (error) {
    refuse('the operation cannot be sent', error);
  }
  return sized({ bytes, reads, writes, adds, lists, owns, time, nonce: context.nonce });
}

const ownOperation = (operation: object, key: string): Prepared =>
  sized({ ...NO_EXTRAS, bytes: encodeValue(operation), reads: [], writes: [key] });

/** The operation by which an admin revokes every credential with this name, for good. */
export function prepareRevocation(name: string): Prepared {
  const parsed = nameSchema.safeParse(name);
  if (!parsed.success) {
    throw new InvalidOperationError(`a client's name ${describeFault(parsed.error)}`);
  }
  return ownOperation({ revoke: name }, revocationKey(name));
}

/** It must be alone in an admin's command, as an operation with a receipt is. */
export const prepareChange = (change: Change): Prepared =>
  ownOperation({ change: JSON.stringify(change) }, CHANGE_KEY);
