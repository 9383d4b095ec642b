import { Decoder, Encoder } from 'cbor-x';
import { z } from 'zod';
import type { ZodType } from 'zod';
import { asBuffer } from '../bytes';
import { CborReader } from './cbor-reader';
import { CborWriter } from './cbor-writer';

// cbor-x carries what the protocol's subset lacks, such as the maps in a node's mail to itself.
const options = {
  useRecords: false,
  mapsAsObjects: true,
  variableMapSize: true,
  tagUint8Array: false,
};
const encoder = new Encoder(options);
const decoder = new Decoder(options);
const encodeOther = (item: unknown): Uint8Array => encoder.encode(item);
const writer = new CborWriter(encodeOther);
const briefWriter = new CborWriter(encodeOther);
const compiledSchemas = new WeakMap<ZodType, ZodType>();

/** The one writer, emptied. Its user must finish before anything else is encoded. */
export function startWriting(): CborWriter {
  writer.at = 0;
  return writer;
}

/** Encodes protocol data. Users' values have their own canonical form, in `values.ts`. */
export function encode(data: unknown): Uint8Array {
  startWriting().item(data);
  return writer.take();
}

/**
 * `encode`, for bytes that are soon dropped. Small buffers share their memory, so one that lay
 * beside a vote would stay for the vote's whole tag, and bring on full collections sooner.
 */
export const encodeBrief = (data: unknown): Uint8Array => briefWriter.append(data);

function readPlain(bytes: Uint8Array): unknown {
  const reader = new CborReader(asBuffer(bytes));
  const item = reader.item();
  return reader.at === bytes.length ? item : undefined;
}

/** Decodes what this node encoded itself and has authenticated since. */
export const decodeTrusted = (bytes: Uint8Array): unknown =>
  readPlain(bytes) ?? decoder.decode(bytes);

/** Checks an item with the straight-line code that zod generates for a schema, on its first use. */
export function conform<Data>(item: unknown, schema: ZodType<Data>): Data | undefined {
  let compiled = compiledSchemas.get(schema);
  if (!compiled) compiledSchemas.set(schema, (compiled = z.compile(schema)));
  return compiled.safeParse(item).data as Data | undefined;
}

/** Decodes anybody's bytes. It never throws, and byte strings in the result share `bytes`. */
export function decode<Data>(bytes: Uint8Array, schema: ZodType<Data>): Data | undefined {
  const item = readPlain(bytes);
  return item === undefined ? undefined : conform(item, schema);
}
