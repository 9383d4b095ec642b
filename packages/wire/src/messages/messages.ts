import { z } from 'zod';
import { bytesSchema, digestSchema } from '../bytes';
import { credentialSchema } from '../signatures/credential';
import { countSchema, idSchema, isCommandId, isSortedSet, tagSchema, viewSchema } from '../ids';
import type { Id } from '../ids';
import { LIMITS } from '../limits';
import { transferBodies } from './transfer-messages';

/** The most ids in one `Fetch`, `Heartbeat` or `Progress`. */
export const IDS_PER_PAGE = 1024;

const idSet = z.custom<Id[]>(
  (ids) => Array.isArray(ids) && ids.every(isCommandId) && isSortedSet(ids),
);
const idPage = z.array(idSchema).max(IDS_PER_PAGE);
/** Whole signed envelopes, nested as evidence. */
const envelopes = z.array(bytesSchema).max(LIMITS.replicas);
const empty = z.strictObject({});
/** Milliseconds since 1970. Only format 2 has any. */
export const timeSchema = z.int().min(0);
/** Not in each announcement, since one that repeats the last need not be verified. */
export const TIME_ANNOUNCED_EVERY_MS = 4000;

/** In units of Δ: how long a replica keeps a watcher's interest. A watcher reads again before that. */
export const INTEREST_DELTAS = 40;

const position = z
  .int()
  .min(0)
  .max(LIMITS.operationsPerRead - 1);
/** Of operations in a direct read. */
const positions = z.array(position).max(LIMITS.operationsPerRead);

/** A dependency set as votes carry it. A close's list and its members are `explicit` alone. */
export const dependenciesSchema = z.strictObject({
  anchors: idSet,
  explicit: idSet,
  /** M3. Left out if there are none, as in format 1. */
  marks: idSet.refine((ids) => ids.length > 0).optional(),
});
export type Dependencies = z.infer<typeof dependenciesSchema>;

/** What an instance decides: its command's dependencies, or null for noop. */
export const valueSchema = dependenciesSchema.nullable();
export type Decision = z.infer<typeof valueSchema>;

export const checkpointSchema = z.strictObject({
  epoch: tagSchema,
  stateHash: digestSchema,
  historyHash: digestSchema,
  membershipHash: digestSchema,
  previousHash: digestSchema,
});
export type Checkpoint = z.infer<typeof checkpointSchema>;

/** A stretch of the sender's commit order. Positions count from its last start, `boot`. */
const progress = z.strictObject({
  boot: z.string().max(64),
  /** The sender has forgotten the positions before this one. */
  first: countSchema,
  from: countSchema,
  ids: idPage,
});

/** Messages about one instance. Their envelope names it, and the view. */
const instanceBodies = {
  Request: z.strictObject({
    credential: credentialSchema,
    attempt: countSchema,
    /** An encoded `Content`, the same in every attempt. */
    content: bytesSchema,
    /** Shows that the attempt before this one will never execute. */
    proof: envelopes,
    /** When this attempt was made, if one of its operations needs to know. */
    time: timeSchema.optional(),
    /** That of the attempt before, without which its id could not be checked. */
    previousTime: timeSchema.optional(),
  }),
  /** A client's `Request`, passed on by a replica. */
  Forward: z.strictObject({ request: bytesSchema }),
  FastVote: dependenciesSchema,
  Status: z.strictObject({
    fastVote: dependenciesSchema,
    vote: z.strictObject({ view: viewSchema, value: valueSchema }).nullable(),
  }),
  Validate: z.strictObject({ value: dependenciesSchema, statuses: envelopes }),
  ValidateOk: z.strictObject({ value: dependenciesSchema, waits: idSet }),
  Propose: z.strictObject({
    value: valueSchema,
    statuses: envelopes,
    validations: envelopes,
    refuter: z.custom<Id>(isCommandId).nullable(),
  }),
  Vote: z.strictObject({ value: valueSchema }),
  ViewChange: empty,
  /** f+1 `ViewChange` messages for the view before the envelope's. */
  NewView: z.strictObject({ viewChanges: envelopes }),
  /** A commit certificate. A client is sent one only for a noop. */
  Commit: z.strictObject({ votes: envelopes }),
  Reply: z.strictObject({ results: bytesSchema }),
  /** The sender will never vote on time on this id, nor list it. */
  Refusal: z.strictObject({ reason: z.enum(['closed', 'full', 'overtaken', 'time']) }),
  /** This id will never execute. */
  Void: empty,
  /** The sender no longer knows what became of this id. */
  Forgotten: empty,
};

/** A direct read, and what is said of it. Their envelope names the read, as if it were an instance. */
const readBodies = {
  Read: z.strictObject({
    credential: credentialSchema,
    /** An encoded `Content` that declares only reads. */
    content: bytesSchema,
    time: timeSchema.optional(),
    /** The operations for which a `Hint` is wanted. */
    watched: positions,
    /** True for one of the replicas that are asked, so that metrics count each operation once. */
    isCounted: z.boolean(),
  }),
  ReadReply: z.strictObject({
    /** Each has an operation's position, a digest of the commands that it saw (Q2), and its outcome. */
    answers: z
      .array(z.tuple([position, z.union([z.literal(''), digestSchema]), bytesSchema]))
      .max(LIMITS.operationsPerRead),
    /** The sender will not answer these. */
    declined: positions,
  }),
  /** A command has changed a key of these operations since the read arrived. */
  Hint: z.strictObject({ positions }),
};

/** Messages about no one instance. */
const nodeBodies = {
  /** A client asks for an `Announce`. */
  Hello: z.strictObject({ credential: credentialSchema }),
  Announce: z.strictObject({ open: tagSchema, time: timeSchema.optional() }),
  Heartbeat: z.strictObject({
    open: tagSchema,
    stable: tagSchema,
    /** The sender lost its votes, and casts none in tags up to this one. */
    mutedThrough: tagSchema,
    progress,
    time: timeSchema.optional(),
  }),
  Sync: z.strictObject({ from: countSchema }),
  Progress: progress,
  Fetch: z.strictObject({ requests: idPage, certificates: idPage }),
  /** Asks for `tag` to open. */
  Ask: z.strictObject({ tag: tagSchema }),
  /** The f+1 asks that opened a tag. */
  Turn: z.strictObject({ asks: envelopes }),
  Checkpoint: checkpointSchema,
  /** The Q `Checkpoint` messages that make one stable. */
  Stable: z.strictObject({ certificate: envelopes }),
  Rejoin: z.strictObject({ nonce: z.string().max(64) }),
  /** Answers a `Rejoin` with the sender's stable certificate, which is empty at genesis. */
  RejoinOk: z.strictObject({ nonce: z.string().max(64), certificate: envelopes }),
  /** An operator's question, as JSON. The replica's service answers it, not the protocol. */
  Query: z.strictObject({
    credential: credentialSchema,
    nonce: z.string().max(64),
    json: z.string().max(4096),
  }),
  Report: z.strictObject({ nonce: z.string().max(64), json: z.string(), data: bytesSchema }),
  /** Mail between the actors of one node, when it crosses the broker. */
  Local: z.strictObject({ session: z.string().max(96), sequence: countSchema, mail: bytesSchema }),
  ...transferBodies,
};

export const bodySchemas = { ...instanceBodies, ...readBodies, ...nodeBodies };
export type MessageType = keyof typeof bodySchemas;
export type Body<Type extends MessageType> = z.infer<(typeof bodySchemas)[Type]>;

/** Whether a message is about a direct read or time, which the first release could not read. */
export function needsFormat2(type: MessageType, body: unknown): boolean {
  if (type === 'Read' || type === 'ReadReply' || type === 'Hint') return true;
  if (type === 'Refusal') return (body as Body<'Refusal'>).reason === 'time';
  const isTimed = type === 'Request' || type === 'Announce' || type === 'Heartbeat';
  return isTimed && (body as Body<'Request'>).time !== undefined;
}

export const isMessageType = (value: unknown): value is MessageType =>
  typeof value === 'string' && Object.hasOwn(bodySchemas, value);
export const isReadType = (type: string): boolean => Object.hasOwn(readBodies, type);
export const isInstanceType = (type: MessageType): boolean =>
  Object.hasOwn(instanceBodies, type) || isReadType(type);
/** Clients send these, with their credential in the body. Only replicas send the rest. */
export const isClientType = (type: MessageType): boolean =>
  type === 'Request' || type === 'Read' || type === 'Hello' || type === 'Query';

/** All that a _guest_ may send: a replica that is about to join the generation, or has left. */
export const isGuestType = (type: MessageType): boolean =>
  type === 'GetParts' || type === 'Parts' || type === 'Report';

/** The types whose view is at least 1. Every other has view 0. */
export const RECOVERY_TYPES: ReadonlySet<MessageType> = new Set([
  'Status',
  'Validate',
  'ValidateOk',
  'Propose',
  'Vote',
  'ViewChange',
  'NewView',
]);
