import { INBOX_LIMITS } from '@fastbft/actors';
import { ENCODED_ID_BYTES } from '@fastbft/wire';
import type { Cluster } from '@fastbft/wire';
import { SLACK_BYTES } from './balance';
import { idsPerTag } from './ledger/shares';
import { SMALL_MESSAGE_BYTES, bulkBytesPerPeer } from './replica/bulk';
import { HELD_PER_REPLICA } from './replica/held';
import { WAITING_BYTES } from './replica/waiting-room';

/** What faulty parties can make a replica keep, in format 2. */
export interface Bounds {
  /** Requests, votes and queues. The machine's state and the process itself come on top. */
  readonly memoryBytes: number;
  readonly logBytes: number;
}

/** The stable checkpoint's, and the two live ones. */
const TAGS_KEPT = 3;
/** A request's credential, signature and proof, and what indexes it and each key in memory. */
const BYTES_PER_REQUEST = 2048;
const BYTES_PER_KEY = 128;
/** An id in a vote is kept decoded too. */
const DECODED = 3;

/** Adds up every allowance, as if all were used at once. `docs/contributing/fairness.md` explains it. */
export function boundsOf(cluster: Cluster): Bounds {
  const { n, quorum, maxMembers, epoch } = cluster;
  // What it votes on, the members that it votes on late, and what each peer may have it keep.
  const caps = n + maxMembers / epoch.commands;
  const requestBytes = caps * (epoch.bytes + epoch.commands * BYTES_PER_REQUEST);
  // A member's value is in two votes of the replica's own, in its outcome, and in Q votes for that.
  const valueBytes =
    maxMembers * (SMALL_MESSAGE_BYTES + SLACK_BYTES) + 2 * idsPerTag(epoch) * ENCODED_ID_BYTES;
  const logBytes = TAGS_KEPT * (requestBytes + (quorum + 3) * valueBytes);
  const perPeer =
    INBOX_LIMITS.perReplica.bytes + DECODED * (HELD_PER_REPLICA.bytes + bulkBytesPerPeer(cluster));
  const queues = (n - 1) * perPeer + INBOX_LIMITS.allClients.bytes + WAITING_BYTES;
  const indexBytes = TAGS_KEPT * caps * epoch.keys * BYTES_PER_KEY;
  return { memoryBytes: Math.ceil(logBytes + indexBytes + queues), logBytes: Math.ceil(logBytes) };
}
