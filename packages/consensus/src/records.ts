import type { Log } from '@fastbft/actors';
import { ConfigurationError, bytesSchema, decode, dependenciesSchema } from '@fastbft/wire';
import { encodeBrief, idSchema, tagSchema, valueSchema, viewSchema } from '@fastbft/wire';
import { z } from 'zod';

const RECORD_VERSION = 1;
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
]);
export type ProtocolRecord = z.infer<typeof recordSchema>;

const storedSchema = z.tuple([z.number(), z.unknown()]);

export const encodeRecord = (record: ProtocolRecord): Uint8Array =>
  encodeBrief([RECORD_VERSION, record]);

export function readRecords(log: Log): ProtocolRecord[] {
  return Array.from(log.read(), (bytes) => {
    const [version, record] = decode(bytes, storedSchema) ?? [];
    if (version !== undefined && version > RECORD_VERSION) {
      throw new ConfigurationError(
        `the log has a record of version ${version}, and this fastbft reads ${RECORD_VERSION}: upgrade it`,
      );
    }
    return recordSchema.parse(record);
  });
}
