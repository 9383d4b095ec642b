import { z } from 'zod';
import { LIMITS } from './limits';

export const MAX_ACCEPTED_VERSIONS = 64;
export const MAX_LISTABLE = 32;
export const MAX_LIST_DEPTH = 8;
/** A little less than a key, since the system keys that stand for a prefix hold it whole. */
export const MAX_PREFIX_BYTES = 1000;

/** Why this cannot be one of a machine's keys. */
export function keyFault(key: unknown, maxBytes: number = LIMITS.keyBytes): string | undefined {
  if (typeof key !== 'string') return `must be a string, not ${typeof key}`;
  if (key.charCodeAt(0) === 0) return 'must not start with U+0000';
  if (!key.isWellFormed()) return 'must not hold a lone surrogate';
  const isLong = key.length > maxBytes / 3 && Buffer.byteLength(key) > maxBytes;
  return isLong ? `may have at most ${maxBytes} bytes` : undefined;
}

/** Why this is no prefix of keys. */
export function prefixFault(prefix: unknown): string | undefined {
  const isUnended = typeof prefix === 'string' && prefix !== '' && !prefix.endsWith('/');
  return isUnended ? 'must be empty or end in "/"' : keyFault(prefix, MAX_PREFIX_BYTES);
}

/** Why these cannot be a machine's listable prefixes. */
export function listableFault(prefixes: readonly string[]): string | undefined {
  for (const [index, prefix] of prefixes.entries()) {
    const fault = prefixFault(prefix);
    if (fault) return `the prefix ${JSON.stringify(prefix)} ${fault}`;
    const outer = prefixes.find((other, at) => at !== index && prefix.startsWith(other));
    if (outer !== undefined)
      return `${JSON.stringify(outer)} covers ${JSON.stringify(prefix)} already`;
  }
  return undefined;
}

const listableSchema = z.strictObject({
  prefixes: z
    .array(z.string())
    .min(1)
    .max(MAX_LISTABLE)
    .refine((prefixes) => !listableFault(prefixes), {
      error: ({ input }) => listableFault(input as string[]),
    }),
  /** How many levels below one of them a prefix may lie, and still be listed or owned. */
  depth: z.int().min(0).max(MAX_LIST_DEPTH),
});
export type Listable = z.infer<typeof listableSchema>;

/** The listable prefix that a key or a prefix lies under. System keys lie under none. */
export const listableRootOf = (key: string, listable: Listable | undefined): string | undefined =>
  key.charCodeAt(0) === 0 ? undefined : listable?.prefixes.find((root) => key.startsWith(root));

/** What a cluster pins of its machine. */
export const machineIdentitySchema = z.strictObject({
  name: z.string().min(1).max(128),
  version: z.int().min(0),
  /** The earlier versions whose clients may go on. Left out if there are none. */
  accepts: z.array(z.int().min(0)).min(1).max(MAX_ACCEPTED_VERSIONS).optional(),
  /** Left out if no key can be listed, as in format 1. */
  listable: listableSchema.optional(),
});
export type MachineIdentity = z.infer<typeof machineIdentitySchema>;

/** Whether a client that has this version of the machine may submit operations. */
export const admitsVersion = (machine: MachineIdentity, version: number): boolean =>
  version === machine.version || (machine.accepts?.includes(version) ?? false);
