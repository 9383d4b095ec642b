// The protocol between a replica and its workers. `docs/building/workers.md` is its specification.
import { createHmac, timingSafeEqual } from 'node:crypto';
import { bytesSchema, countSchema, decode, encode, subjectRoot } from '@fastbft/wire';
import type { MachineIdentity } from '@fastbft/wire';
import { z } from 'zod';

export const WORKER_PROTOCOL_VERSION = 2;
/** In one outcome. */
export const MAX_NEEDS = 4096;
export const WORKER_QUEUE = 'workers';
const MAC_BYTES = 32;

/** Whose workers they are. */
export interface WorkerGroup {
  readonly cluster: string;
  readonly replica: number;
  readonly secret: Uint8Array;
}

/** A worker never holds the replica's key, from which this derives, so it can sign no vote. */
export const workerSecretOf = (replicaSeed: Uint8Array): Uint8Array =>
  createHmac('sha256', replicaSeed).update('fastbft worker secret 1').digest();

export const workerSubjectRoot = ({ cluster, replica }: WorkerGroup): string =>
  `${subjectRoot({ name: cluster })}.machine.r${replica}`;

/** Where all of a replica's workers take jobs or, given a version of the machine, those that run it. */
export const jobSubject = (group: WorkerGroup, version?: number): string =>
  `${workerSubjectRoot(group)}.jobs${version === undefined ? '' : `.v${version}`}`;

/** The keys from the first, up to but without the second. Null is past every key. */
const spanSchema = z.tuple([z.string(), z.string().nullable()]);
const callSchema = z.strictObject({
  operation: bytesSchema,
  client: z.string(),
  role: z.enum(['client', 'admin']),
  /** Only with several authorities, and so never in format 1. */
  issuer: z.string().optional(),
  reads: z.array(z.string()),
  writes: z.array(z.string()),
  /** Pairs and not a map, as decoders treat some keys, such as `__proto__`, specially. */
  values: z.array(z.tuple([z.string(), bytesSchema])),
  // The rest is of version 2, and comes only in format 2.
  id: z.string().optional(),
  now: bytesSchema.optional(),
  /** Each key, and whether it is missing or holds an integer. */
  adds: z.array(z.tuple([z.string(), z.boolean()])).optional(),
  lists: z.array(z.string()).optional(),
  owns: z.array(z.string()).optional(),
  /** In order and apart. `found` has every key that exists in them. */
  spans: z.array(spanSchema).optional(),
  /** In order, with null for a value that has to be asked for. */
  found: z.array(z.tuple([z.string(), bytesSchema.nullable()])).optional(),
});
const jobSchema = z.strictObject({
  /** The oldest version whose workers could run this machine. */
  version: z.literal([1, WORKER_PROTOCOL_VERSION]),
  id: z.string(),
  machine: z.strictObject({ name: z.string(), version: z.int() }),
  /** The cluster's. It is left out in format 1, whose workers may not know the field. */
  format: z.literal(2).optional(),
  calls: z.array(callSchema),
});
const writtenSchema = z.strictObject({
  result: bytesSchema,
  writes: z.array(z.tuple([z.string(), bytesSchema.nullable()])),
});
const failedSchema = z.strictObject({
  code: z.enum(['failed', 'invalid', 'undeclared-key', 'unstorable']),
  message: z.string(),
});
/** A key, or a page. */
const needSchema = z.union([
  z.string(),
  z.strictObject({
    prefix: z.string(),
    after: z.string().nullable(),
    reverse: z.boolean(),
    limit: z.int().min(1),
  }),
]);
const callAnswerSchema = z.union([
  writtenSchema.extend({ adds: z.array(z.tuple([z.string(), bytesSchema])).optional() }),
  failedSchema,
  z.strictObject({ rejection: z.string(), details: bytesSchema }),
  z.strictObject({ needs: z.array(needSchema).min(1).max(MAX_NEEDS) }),
]);
const answeredFields = {
  id: z.string(),
  /** How long the calls took, from which the replica sizes later jobs. */
  busyMicroseconds: countSchema.optional(),
};
const answerSchema = z.union([
  z.strictObject({
    ...answeredFields,
    version: z.literal(WORKER_PROTOCOL_VERSION),
    /** For the job's first calls, in order. Any that are left out are sent again. */
    outcomes: z.array(callAnswerSchema).min(1),
  }),
  z.strictObject({
    ...answeredFields,
    version: z.literal(1),
    outcomes: z.array(z.union([writtenSchema, failedSchema])).min(1),
  }),
  /** The worker cannot run this job at all. That never becomes a result. */
  z.strictObject({ version: jobSchema.shape.version, id: z.string(), refusal: z.string() }),
]);

export type Span = z.infer<typeof spanSchema>;
export type Need = z.infer<typeof needSchema>;
export type Call = z.infer<typeof callSchema>;
export type Job = z.infer<typeof jobSchema>;
export type CallAnswer = z.infer<typeof callAnswerSchema>;
export type Answer = Pick<Job, 'version' | 'id'> &
  ({ outcomes: CallAnswer[]; busyMicroseconds?: number | undefined } | { refusal: string });

const schemas = { job: jobSchema, answer: answerSchema };
type Bodies = { job: Job; answer: Answer };
export type Unreadable = 'forged' | 'newer-version' | 'malformed';

/** The kind is authenticated too, so that a job cannot be reflected as an answer. */
const macOf = (secret: Uint8Array, kind: string, body: Uint8Array): Buffer =>
  createHmac('sha256', secret).update(kind).update(body).digest();

export function sealMessage<Kind extends keyof Bodies>(
  secret: Uint8Array,
  kind: Kind,
  body: Bodies[Kind],
): Uint8Array {
  const bytes = encode(body);
  return Buffer.concat([macOf(secret, kind, bytes), bytes]);
}

/** What a job asks of the worker that runs it. */
export interface JobTerms extends Readonly<Pick<Job, 'format'>> {
  readonly machine: MachineIdentity;
}

export const sealJob = (
  secret: Uint8Array,
  { machine: { name, version, listable }, format }: JobTerms,
  id: string,
  calls: Call[],
): Uint8Array =>
  sealMessage(secret, 'job', {
    // Not by what the calls declare, or any client could make a job that older workers refuse.
    version: listable ? WORKER_PROTOCOL_VERSION : 1,
    id,
    machine: { name, version },
    ...(format && { format }),
    calls,
  });

const newerSchema = z.object({ version: z.int().gt(WORKER_PROTOCOL_VERSION) });

/** Authenticates anybody's bytes, and only then decodes them. It never throws. */
export function openMessage<Kind extends keyof Bodies>(
  secret: Uint8Array,
  kind: Kind,
  message: Uint8Array,
): Bodies[Kind] | Unreadable {
  const body = message.subarray(MAC_BYTES);
  const mac = message.subarray(0, MAC_BYTES);
  if (body.length === 0 || !timingSafeEqual(mac, macOf(secret, kind, body))) return 'forged';
  const decoded = decode<unknown>(body, schemas[kind]) as Bodies[Kind] | undefined;
  return decoded ?? (decode(body, newerSchema) ? 'newer-version' : 'malformed');
}
