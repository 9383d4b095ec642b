import { z } from 'zod';

const count = z.number().min(0);
const text = z.string().max(512);

/** What a replica answers to `{ask: 'status'}`. Counts are since its process started. */
export const replicaStatusSchema = z.object({
  id: count,
  uptimeMs: count,
  deltaMs: count,
  generation: count.default(0),
  standing: z.enum(['member', 'learner', 'leaver']).default('member'),
  /** The newest tag, and that of the stable checkpoint. */
  open: count,
  stable: count,
  /** Whether it abstains, after losing its votes. */
  muted: z.boolean(),
  unfinished: count,
  held: count,
  /** Peers that have sent no heartbeat of late. */
  silent: z.array(count).max(64),
  /** Peers that have lately fallen silent and come back, without a restart. */
  halting: z.array(count).max(64).default([]),
  /** How many epochs its peers have opened that it has not, and so cannot vote in. */
  behind: count.default(0),
  /** What is wrong with its disk now. */
  diskTrouble: text.nullable().default(null),
  /** How far each peer's clock is ahead of its own, less a message's delay. Empty in format 1. */
  clocks: z
    .array(z.object({ replica: count, aheadMs: z.number() }))
    .max(64)
    .default([]),
  /** How far its own is ahead of the median, or null if it hears too few to tell. */
  clockAheadMs: z.number().nullable().default(null),
  /** What is wrong with its own clock now. */
  clockTrouble: text.nullable().default(null),
  /** How its cluster file differs from those of its peers. */
  differences: z.array(z.object({ replica: count, message: text })).max(64),
  /** The latest stable checkpoint whose state it holds. */
  checkpoint: z.object({ epoch: count, stateHash: z.string().regex(/^[\w-]{43}$/) }).nullable(),
  /** Commands committed on the fast path and through recovery. Closes and replays are left out. */
  fastCommits: count,
  recoveredCommits: count,
  /** The recovered commits that were noops. */
  noops: count,
  commands: count,
  operations: count,
  /** Operations that it answered as the first replica asked, so the cluster's figure is the sum. */
  directReads: count.optional(),
  /** Operations with no write that it ran in commands, replays aside. The first release gives neither. */
  orderedReads: count.optional(),
  views: count,
  refusals: count,
  divergences: count,
  /** Whether its state differs now. A replica of the first release does not say. */
  diverged: z.boolean().optional(),
  /** Other processes that it has found running with its key. */
  twins: count.default(0),
  crashes: count,
  restarts: count,
  /** Messages dropped, by reason. */
  dropped: z.record(z.string().max(32), count),
  counters: z.object({
    received: count,
    sent: count,
    signatures: count,
    signaturesChecked: count,
    syncs: count,
    /** The fast votes that it sent, and the bytes of their envelopes. */
    votes: count,
    voteBytes: count,
    droppedOutgoing: count,
    droppedFragments: count,
    reconnects: count,
  }),
  cpuMs: count,
  rssBytes: count,
  heapBytes: count,
  diskBytes: count,
});
export type ReplicaStatus = z.infer<typeof replicaStatusSchema>;
