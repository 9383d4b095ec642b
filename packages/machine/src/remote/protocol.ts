// The protocol between a replica and its workers. `docs/workers.md` is its specification.
import { createHmac, timingSafeEqual } from 'node:crypto';
import { LIMITS, bytesSchema, decode, encode, subjectRoot } from '@fastbft/wire';
import { z } from 'zod';

export const WORKER_PROTOCOL_VERSION = 1;
export const WORKER_QUEUE = 'workers';
/** One operation may declare this much, and a job that is so large holds no other. */
export const MAX_MESSAGE_BYTES =
  LIMITS.keysPerOperation * (LIMITS.valueBytes + 2 * LIMITS.keyBytes) + 2 * LIMITS.operationBytes;
/** Half of NATS's default `max_payload`. */
const PIECE_BYTES = 512 * 1024;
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

const callSchema = z.strictObject({
  operation: bytesSchema,
  client: z.string(),
  role: z.enum(['client', 'admin']),
  reads: z.array(z.string()),
  writes: z.array(z.string()),
  /** Pairs and not a map, as decoders treat some keys, such as `__proto__`, specially. */
  values: z.array(z.tuple([z.string(), bytesSchema])),
});
const jobSchema = z.strictObject({
  version: z.literal(WORKER_PROTOCOL_VERSION),
  id: z.string(),
  machine: z.strictObject({ name: z.string(), version: z.int() }),
  calls: z.array(callSchema),
});
const callAnswerSchema = z.union([
  z.strictObject({
    result: bytesSchema,
    writes: z.array(z.tuple([z.string(), bytesSchema.nullable()])),
  }),
  z.strictObject({
    code: z.enum(['failed', 'invalid', 'undeclared-key', 'unstorable']),
    message: z.string(),
  }),
]);
const answerHead = { version: z.literal(WORKER_PROTOCOL_VERSION), id: z.string() };
const answerSchema = z.union([
  /** For the job's first calls, in order. Any that are left out are sent again. */
  z.strictObject({ ...answerHead, outcomes: z.array(callAnswerSchema).min(1) }),
  /** The worker cannot run this job at all. That never becomes a result. */
  z.strictObject({ ...answerHead, refusal: z.string() }),
]);

export type Call = z.infer<typeof callSchema>;
export type Job = z.infer<typeof jobSchema>;
export type CallAnswer = z.infer<typeof callAnswerSchema>;
export type Answer = z.infer<typeof answerSchema>;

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

const MORE = Uint8Array.of(1);
const LAST = Uint8Array.of(0);

export const pieceCount = (message: Uint8Array): number => Math.ceil(message.length / PIECE_BYTES);

/** A message travels in pieces, each after a byte that says whether more follow. */
export const pieceOf = (message: Uint8Array, index: number): Uint8Array =>
  Buffer.concat([
    index + 1 < pieceCount(message) ? MORE : LAST,
    message.subarray(index * PIECE_BYTES, (index + 1) * PIECE_BYTES),
  ]);

const MAX_UNFINISHED_MESSAGES = 256;

/** Joins pieces. A piece that was lost or planted only makes the message fail its check. */
export class Pieces {
  private readonly unfinished = new Map<string, Uint8Array[]>();
  private heldBytes = 0;

  /** Returns the message if this piece ends it. */
  add(stream: string, piece: Uint8Array): Uint8Array | undefined {
    const earlier = this.remove(stream);
    if (piece[0] !== MORE[0]) {
      return earlier.length > 0
        ? Buffer.concat([...earlier, piece.subarray(1)])
        : piece.subarray(1);
    }
    earlier.push(piece.subarray(1));
    this.unfinished.set(stream, earlier);
    this.heldBytes += weightOf(earlier);
    while (this.unfinished.size > MAX_UNFINISHED_MESSAGES || this.heldBytes > MAX_HELD_BYTES) {
      this.remove(this.unfinished.keys().next().value!);
    }
    return undefined;
  }

  private remove(stream: string): Uint8Array[] {
    const pieces = this.unfinished.get(stream) ?? [];
    this.unfinished.delete(stream);
    this.heldBytes -= weightOf(pieces);
    return pieces;
  }
}

const MAX_HELD_BYTES = MAX_MESSAGE_BYTES + 64 * PIECE_BYTES;
/** A short piece counts as a whole one, which bounds their number too. */
const weightOf = (pieces: readonly Uint8Array[]): number =>
  pieces.reduce((sum, piece) => sum + Math.max(piece.length, PIECE_BYTES), 0);
