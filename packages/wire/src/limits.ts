const KiB = 1024;
const MiB = 1024 * KiB;

/** Limits that are the same in every cluster. `docs/building/limits.md` explains them. */
export const LIMITS = {
  replicas: 64,
  /** Ids are never reused, so they can pass the number of replicas. */
  replicaId: 999,
  keyBytes: KiB,
  /** An encoded value or result: 256 KiB of data fits with room to spare. */
  valueBytes: 320 * KiB,
  operationBytes: 704 * KiB,
  keysPerOperation: 512,
  prefixesPerOperation: 16,
  /** The most keys in one answer of `state.list`, and in all of one operation's. */
  page: 1000,
  listedPerOperation: 4096,
  /** The keys that one operation may write under the prefixes that it owns. */
  ownedPerOperation: 4096,
  /** The keys that one operation may `get` under its prefixes, whether or not they exist. */
  lookedUpPerOperation: 4096,
  /** A rejection's encoded details. */
  rejectionBytes: 16 * KiB,
  operationsPerCommand: 1024,
  /** Of those, the ones that list or own a prefix. */
  listersPerCommand: 32,
  keysPerCommand: 2048,
  /** A command's keys and payload. */
  commandBytes: 832 * KiB,
  /** A whole envelope from a client, with its credential and proof. */
  clientEnvelopeBytes: 896 * KiB,
  operationsPerRead: 256,
  /** How often a replica sees whether a direct read is quiet. Each time it may answer some of it. */
  looksPerRead: 4,
  /** The results of one command. */
  replyBytes: 4 * MiB,
} as const;
