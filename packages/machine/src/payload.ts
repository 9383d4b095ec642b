import { FootprintBuilder, LIMITS, NO_KEYS, asBuffer, countSchema } from '@fastbft/wire';
import { decode, decodeValue, encode } from '@fastbft/wire';
import type { Content, Format, Listable, Value } from '@fastbft/wire';
import { z } from 'zod';
import { prefixFootprintOf } from './prefix-claims';
import type { PrefixFootprint, Sized } from './prefix-claims';
import type { Declared } from './prefixes';
import { IDEMPOTENCY_PREFIX, idempotencyPrefix, isSystemKey, revocationKey } from './system-keys';

/**
 * payload   = version (1 byte), operation...
 * operation = reads (2), writes (2), length (4), a position (2) for each key, the operation's CBOR
 *
 * A position counts through the command's reads, writes and adds. So each operation has keys of
 * its own, whatever it is batched with, and they cannot lie outside the command's.
 *
 * Version 2 is for commands that need it, in format 2. There each operation ends with its extras:
 * their length (4), and unless that is 0 the CBOR of `extrasSchema`.
 */
const NEWEST_VERSION = 2;
export const EXTRAS_HEAD_BYTES = 4;
export const OPERATION_HEAD_BYTES = 8;
export const POSITION_BYTES = 2;
export const MAX_NONCE_LENGTH = 64;

const prefixes = z.array(z.string()).max(LIMITS.prefixesPerOperation);
const extrasSchema = z.strictObject({
  adds: z.array(countSchema).max(LIMITS.keysPerOperation),
  lists: prefixes,
  owns: prefixes,
  time: z.boolean(),
  nonce: z.string().max(MAX_NONCE_LENGTH).nullable(),
});

/** One operation of a command. A system key, if it has one, is the last of its writes. */
export interface Entry extends Declared {
  readonly bytes: Uint8Array;
  /** Whether it may use `context.now`. */
  readonly time: boolean;
  /** What `context.id` is made from, if `keys` used that. Otherwise its place in the command is. */
  readonly nonce: string | null;
}

/** The rest of an entry that only reads and writes. */
export const NO_EXTRAS = {
  adds: NO_KEYS,
  lists: NO_KEYS,
  owns: NO_KEYS,
  time: false,
  nonce: null,
} as const;

/** Whether the operation needs format 2. */
export const hasExtras = ({ adds, lists, owns, time, nonce }: Entry): boolean =>
  adds.length + lists.length + owns.length > 0 || time || nonce !== null;

/** An idempotency key counts as a write. */
export const onlyReads = ({ writes, adds, owns }: Declared): boolean =>
  writes.length + adds.length + owns.length === 0;

export type Batch = Omit<Content, 'nonce'>;

/** An idempotency key learns whose it is only when its operation joins a command. */
const scoped = (key: string, client: string): string =>
  isSystemKey(key) && key.startsWith(IDEMPOTENCY_PREFIX)
    ? idempotencyPrefix(client) + key.slice(IDEMPOTENCY_PREFIX.length)
    : key;

const NO_BYTES = new Uint8Array();

/** Joins operations into one command. The caller keeps them within `BATCH_LIMITS`. */
export function assemble(
  client: string,
  operations: readonly (Entry & Sized)[],
  listable?: Listable,
): Batch {
  const builder = new FootprintBuilder();
  builder.add('reads', revocationKey(client));
  let claimed: PrefixFootprint | undefined;
  for (const operation of operations) {
    for (const key of operation.reads) builder.add('reads', key);
    for (const key of operation.writes) builder.add('writes', scoped(key, client));
    for (const key of operation.adds) builder.add('adds', key);
    const prefixes = listable && prefixFootprintOf(operation, listable);
    if (prefixes && prefixes !== claimed) builder.addAll((claimed = prefixes));
  }
  const { reads, writes, adds } = builder.build();
  const positions = new Map<string, number>();
  for (const keys of [reads, writes, adds]) {
    for (const key of keys.sort()) positions.set(key, positions.size);
  }
  return { reads, writes, adds, payload: payloadOf(client, operations, positions) };
}

function payloadOf(
  client: string,
  operations: readonly Entry[],
  positions: ReadonlyMap<string, number>,
): Uint8Array {
  const extrasOf = ({ adds, lists, owns, time, nonce }: Entry): Uint8Array =>
    encode({ adds: adds.map((key) => positions.get(key)!), lists, owns, time, nonce });
  const extras = operations.some(hasExtras)
    ? operations.map((operation) => (hasExtras(operation) ? extrasOf(operation) : NO_BYTES))
    : undefined;
  let size = 1;
  for (const { bytes, reads, writes } of operations) {
    size += OPERATION_HEAD_BYTES + POSITION_BYTES * (reads.length + writes.length) + bytes.length;
  }
  for (const { length } of extras ?? []) size += EXTRAS_HEAD_BYTES + length;

  const payload = Buffer.allocUnsafe(size);
  let at = payload.writeUInt8(extras ? NEWEST_VERSION : 1);
  const append = (bytes: Uint8Array): void => {
    payload.set(bytes, at);
    at += bytes.length;
  };
  operations.forEach(({ reads, writes, bytes }, index) => {
    at = payload.writeUInt16BE(reads.length, at);
    at = payload.writeUInt16BE(writes.length, at);
    at = payload.writeUInt32BE(bytes.length, at);
    for (const key of reads) at = payload.writeUInt16BE(positions.get(key)!, at);
    for (const key of writes) at = payload.writeUInt16BE(positions.get(scoped(key, client))!, at);
    append(bytes);
    if (!extras) return;
    at = payload.writeUInt32BE(extras[index]!.length, at);
    append(extras[index]!);
  });
  return payload;
}

/** Where one operation's parts lie in a payload. */
interface Layout {
  readonly readsAt: number;
  readonly writesAt: number;
  readonly bytesAt: number;
  readonly bytesEnd: number;
  readonly extrasAt: number;
  readonly end: number;
}

function layoutAt(payload: Buffer, at: number): Layout | undefined {
  const readsAt = at + OPERATION_HEAD_BYTES;
  if (readsAt > payload.length) return undefined;
  const writesAt = readsAt + POSITION_BYTES * payload.readUInt16BE(at);
  const bytesAt = writesAt + POSITION_BYTES * payload.readUInt16BE(at + 2);
  const bytesEnd = bytesAt + payload.readUInt32BE(at + 4);
  const extrasAt = payload[0] === 1 ? bytesEnd : bytesEnd + EXTRAS_HEAD_BYTES;
  if (extrasAt > payload.length) return undefined;
  const end = payload[0] === 1 ? bytesEnd : extrasAt + payload.readUInt32BE(bytesEnd);
  return end > payload.length ? undefined : { readsAt, writesAt, bytesAt, bytesEnd, extrasAt, end };
}

/** The keys at the positions between two offsets, none of which may be below `lowest`. */
function keysAt(
  payload: Buffer,
  at: number,
  end: number,
  lowest: number,
  { reads, writes }: Batch,
): readonly string[] | undefined {
  if (at === end) return NO_KEYS;
  const keys = new Array<string>((end - at) / POSITION_BYTES);
  for (let index = 0; index < keys.length; index++) {
    const position = payload.readUInt16BE(at + POSITION_BYTES * index);
    const key = position < reads.length ? reads[position] : writes[position - reads.length];
    if (key === undefined || position < lowest) return undefined;
    keys[index] = key;
  }
  return keys;
}

function entryAt(payload: Buffer, layout: Layout, batch: Batch): Entry | undefined {
  const { readsAt, writesAt, bytesAt, bytesEnd, extrasAt, end } = layout;
  const reads = keysAt(payload, readsAt, writesAt, 0, batch);
  const writes = keysAt(payload, writesAt, bytesAt, batch.reads.length, batch);
  const extras = extrasAt === end ? NO_EXTRAS : extrasIn(payload.subarray(extrasAt, end), batch);
  if (!reads || !writes || !extras) return undefined;
  const { adds, lists, owns, time, nonce } = extras;
  const bytes = payload.subarray(bytesAt, bytesEnd);
  return { bytes, reads, writes, adds, lists, owns, time, nonce };
}

function extrasIn(
  bytes: Uint8Array,
  { reads, writes, adds: added }: Batch,
): Pick<Entry, keyof typeof NO_EXTRAS> | undefined {
  const extras = decode(bytes, extrasSchema);
  const adds = extras?.adds.map(
    (position) => writes[position - reads.length] ?? added[position - reads.length - writes.length],
  );
  return adds?.every((key) => key !== undefined) ? { ...extras!, adds } : undefined;
}

/** Splits anybody's command into its operations, or says why it has none. */
export function entriesOf(batch: Batch, format: Format = 1): Entry[] | string {
  const payload = asBuffer(batch.payload);
  const version = payload[0] ?? 0;
  if (version > (format === 1 ? 1 : NEWEST_VERSION)) {
    return `the command has format ${version}, which is newer than this replica's`;
  }
  const malformed = 'the command is malformed';
  if (version === 0) return malformed;
  const entries: Entry[] = [];
  for (let at = 1; at < payload.length;) {
    const layout = layoutAt(payload, at);
    const entry = layout && entryAt(payload, layout, batch);
    if (!entry) return malformed;
    if (entries.push(entry) > LIMITS.operationsPerCommand) {
      return `the command has more than ${LIMITS.operationsPerCommand} operations`;
    }
    at = layout.end;
  }
  return entries;
}

/** Calls `visit` with each operation's bytes. It stops where the payload stops making sense. */
function walk(
  bytes: Uint8Array,
  visit: (payload: Buffer, start: number, end: number) => void,
): void {
  const payload = asBuffer(bytes);
  if (payload[0] !== 1 && payload[0] !== NEWEST_VERSION) return;
  for (let at = 1, count = 0; count < LIMITS.operationsPerCommand; count++) {
    const layout = layoutAt(payload, at);
    if (!layout) return;
    visit(payload, layout.bytesAt, layout.bytesEnd);
    at = layout.end;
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
