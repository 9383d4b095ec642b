import { z } from 'zod';
import { bytesSchema } from '../bytes';
import { countSchema, tagSchema } from '../ids';
import { LIMITS } from '../limits';

export const PARTS_PER_REQUEST = 256;
export const KEYS_PER_COMPARISON = 2048;

/** A part of a checkpoint, by its place and hash. */
export const partNameSchema = z
  .string()
  .regex(/^([0-9a-f]{0,12}|[0-9a-f]{64}|h|h[0-9a-f]{4})\.[\w-]{43}$/);

/** Messages with which replicas compare and transfer state. */
export const transferBodies = {
  /** The answer stops with the part that takes it past `maxBytes`. */
  GetParts: z.strictObject({
    request: countSchema,
    names: z.array(partNameSchema).max(PARTS_PER_REQUEST),
    maxBytes: countSchema,
  }),
  Parts: z.strictObject({
    request: countSchema,
    parts: z.array(z.tuple([partNameSchema, bytesSchema])).max(PARTS_PER_REQUEST),
    lacking: z.array(partNameSchema).max(PARTS_PER_REQUEST),
    /** The sender's stable checkpoint, and its certificate if a part is lacking or none was named. */
    epoch: tagSchema,
    certificate: z.array(bytesSchema).max(LIMITS.replicas),
  }),
  /** Keys that `epoch` wrote, and a short digest of the sender's value for each. */
  Compare: z.strictObject({
    epoch: tagSchema,
    page: countSchema,
    keys: z.array(z.string().max(LIMITS.keyBytes)).max(KEYS_PER_COMPARISON),
    digests: bytesSchema,
  }),
  /** Which of those keys differ, by index, or null if the sender has no state for the epoch. */
  Compared: z.strictObject({
    epoch: tagSchema,
    page: countSchema,
    differing: z.array(countSchema).max(KEYS_PER_COMPARISON).nullable(),
  }),
};
