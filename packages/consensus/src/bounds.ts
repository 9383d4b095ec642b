import { INBOX_LIMITS } from '@fastbft/actors';
import { ENCODED_ID_BYTES } from '@fastbft/wire';
import type { Cluster } from '@fastbft/wire';
import { SLACK_BYTES } from './balance';
import { idsPerTag } from './ledger/shares';
import { SMALL_MESSAGE_BYTES, bulkBytesPerPeer } from './replica/bulk';
import { NAMED_PER_CLIENT } from './replica/gate';
import { HELD_PER_REPLICA } from './replica/held';
import { WAITING_BYTES } from './replica/waiting-room';

/** What f replicas and eight client names can make a replica keep, in format 2. */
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
/** An id in memory takes so many times its encoded size. */
const DECODED = 3;
/** A command's fast vote, its recovery vote and its outcome. */
const LOGGED_COPIES = 3;
const HOSTILE_NAMES = 8;

/** The ids in the values of a tag's members, whose late votes may each name all that are pending. */
function idsInValues({ quorum, threshold, f, maxMembers, epoch }: Cluster): number {
  // A member has the votes of T−f correct replicas, each of which has let in a window of each name.
  const windows = HOSTILE_NAMES * Math.ceil(quorum / (threshold - f));
  const pending = Math.min(maxMembers, windows * NAMED_PER_CLIENT);
  return 2 * idsPerTag(epoch) + pending ** 2 / 2;
}

/** Adds up every allowance, as if all were used at once. `docs/contributing/fairness.md` explains it. */
export function boundsOf(cluster: Cluster): Bounds {
  const { n, f, quorum, maxMembers, maxEnvelopeBytes, epoch } = cluster;
  // What it votes on, the members that it votes on late, and what each peer may have it keep.
  const caps = n + maxMembers / epoch.commands;
  const requestBytes = caps * (epoch.bytes + epoch.commands * BYTES_PER_REQUEST);
  const valueBytes = ENCODED_ID_BYTES * idsInValues(cluster);
  const voteBytes = maxMembers * n * (SMALL_MESSAGE_BYTES + SLACK_BYTES);
  const logBytes = TAGS_KEPT * (requestBytes + voteBytes + LOGGED_COPIES * valueBytes);

  const indexBytes = caps * epoch.keys * BYTES_PER_KEY;
  const tagBytes = requestBytes + indexBytes + voteBytes + (quorum + DECODED) * valueBytes;
  const perPeer =
    INBOX_LIMITS.perReplica.bytes + DECODED * (HELD_PER_REPLICA.bytes + bulkBytesPerPeer(cluster));
  // The bus, the inbox, the shelf and the needed instances each take one message of any size.
  const overdraft = 4 * f * maxEnvelopeBytes;
  const queues = (n - 1) * perPeer + overdraft + INBOX_LIMITS.allClients.bytes + WAITING_BYTES;
  return { memoryBytes: Math.ceil(TAGS_KEPT * tagBytes + queues), logBytes: Math.ceil(logBytes) };
}
