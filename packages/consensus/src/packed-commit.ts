import { asBuffer, bytesSchema, decode, dependenciesSchema, encodeBrief } from '@fastbft/wire';
import type { Dependencies } from '@fastbft/wire';
import { z } from 'zod';
import { encodingOf } from './rules';

/** A value, and votes that mostly hold the same bytes: each is whole, or the parts around those. */
export const packedSchema = z.object({
  value: bytesSchema,
  envelopes: z.array(z.array(bytesSchema).min(1).max(2)),
});
type Packed = z.infer<typeof packedSchema>;

interface Certified {
  readonly value: Dependencies;
  readonly envelopes: Uint8Array[];
}

/** Keeps a large value once, and not once more for each vote on it. */
export function pack({ value: { anchors, explicit, marks }, envelopes }: Certified): Packed {
  const value = encodeBrief(encodingOf(anchors, explicit, marks));
  const parts = envelopes.map((envelope) => {
    const at = asBuffer(envelope).indexOf(value);
    return at < 0 ? [envelope] : [envelope.subarray(0, at), envelope.subarray(at + value.length)];
  });
  return { value, envelopes: parts };
}

export function unpack({ value, envelopes }: Packed): Certified {
  return {
    value: dependenciesSchema.parse(decode(value, z.unknown())),
    envelopes: envelopes.map(([head, tail]) =>
      tail ? Buffer.concat([head!, value, tail]) : head!,
    ),
  };
}
