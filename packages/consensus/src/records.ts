import type { Log } from '@fastbft/actors';
import { ConfigurationError, asTag, bytesSchema, decode, dependenciesSchema } from '@fastbft/wire';
import { encodeBrief, idSchema, tagOf, tagSchema, valueSchema, viewSchema } from '@fastbft/wire';
import type { Format, Tag } from '@fastbft/wire';
import { z } from 'zod';
import { pack, packedSchema, unpack } from './packed-commit';
import { idCount } from './rules';

/** Version 2 adds `final`, and in format 2 a commit whose value is stored once. */
const RECORD_VERSION = 2;
const LEAST_PACKED_IDS = 4;
const id = idSchema;
const envelopes = z.array(bytesSchema);

const recordSchema = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('request'), id, envelope: bytesSchema }),
  /** On a close, this is the list. */
  z.object({ kind: z.literal('fastVote'), id, value: dependenciesSchema, onTime: z.boolean() }),
  z.object({ kind: z.literal('refusal'), id }),
  z.object({ kind: z.literal('view'), id, view: viewSchema, viewChanges: envelopes }),
  z.object({ kind: z.literal('vote'), id, view: viewSchema, value: valueSchema }),
  z.object({ kind: z.literal('commit'), id, view: viewSchema, value: valueSchema, envelopes }),
  z.object({ kind: z.literal('open'), tag: tagSchema, asks: envelopes }),
  /** The log may lack this replica's promises in tags up to this one, so it makes no more there. */
  z.object({ kind: z.literal('mute'), through: tagSchema }),
  /** This replica signed its generation's final checkpoint, and the log has all that it needs for it. */
  z.object({ kind: z.literal('final'), tag: tagSchema }),
]);
export type ProtocolRecord = z.infer<typeof recordSchema>;

const storedSchema = z.tuple([z.number(), z.unknown()]);

const packedCommitSchema = packedSchema.extend({ id, view: viewSchema });

export function encodeRecord(record: ProtocolRecord, format: Format = 1): Uint8Array {
  if (record.kind === 'final') return encodeBrief([2, record]);
  if (format === 1 || record.kind !== 'commit' || idCount(record.value) < LEAST_PACKED_IDS) {
    return encodeBrief([1, record]);
  }
  const { id, view, value, envelopes } = record;
  return encodeBrief([2, { id, view, ...pack({ value: value!, envelopes }) }]);
}

export function readRecords(log: Log): ProtocolRecord[] {
  return Array.from(log.read(), (bytes) => {
    const [version, record] = decode(bytes, storedSchema) ?? [];
    if (version !== undefined && version > RECORD_VERSION) {
      throw new ConfigurationError(
        `the log has a record of version ${version}, and this fastbft reads ${RECORD_VERSION}: upgrade it`,
      );
    }
    if (version !== 2 || (record as { kind?: unknown }).kind) return recordSchema.parse(record);
    const packed = packedCommitSchema.parse(record);
    return { kind: 'commit', id: packed.id, view: packed.view, ...unpack(packed) };
  });
}

/** Leaves out what is about later tags. A mute holds whatever it reaches. */
export const recordsThrough = (records: readonly ProtocolRecord[], tag: number): ProtocolRecord[] =>
  records.filter(
    (record) => record.kind === 'mute' || ('tag' in record ? record.tag : tagOf(record.id)) <= tag,
  );

export const hasSignedFinal = (records: readonly ProtocolRecord[], tag: Tag): boolean =>
  records.some((record) => record.kind === 'final' && record.tag === tag);

export const mutedThroughIn = (records: readonly ProtocolRecord[]): Tag =>
  asTag(
    Math.max(0, ...records.flatMap((record) => (record.kind === 'mute' ? record.through : []))),
  );
