import { ENCODED_ID_BYTES, isCloseId } from '@fastbft/wire';
import type { Cluster, Verified } from '@fastbft/wire';
import type { Instance } from '../ledger/instance';
import { idsPerTag } from '../ledger/shares';
import type { Context } from './context';

// An unfinished instance keeps a few messages from each peer. Small ones are part of what an
// instance costs. Large ones are charged to their sender until the instance ends (P8).

export const SMALL_MESSAGE_BYTES = 1024;

/** Twice what a correct replica's votes can hold in the two live tags. */
export const bulkBytesPerPeer = ({ epoch }: Cluster): number =>
  Math.max(4 * idsPerTag(epoch) * ENCODED_ID_BYTES, 1024 * 1024);

/**
 * Whether a message that its sender has no room for is needed all the same. The close ends every
 * wait but those for members, and the lowest of those waits for nothing. No peer can choose either.
 */
export const isNeededForProgress = ({ ledger }: Context, x: Instance): boolean =>
  isCloseId(x.id) || ledger.isNextMember(x);

/** These are of use only if they are kept until a quorum is complete. Others are kept as evidence. */
export const AWAITS_QUORUM = new Set(['FastVote', 'Status', 'ValidateOk', 'Vote']);
const PART_FOR_EVIDENCE = 1 / 4;

/** Returns whether the message may be kept. One of each type is, so the largest is what counts. */
export function chargeBulk(context: Context, x: Instance, message: Verified): boolean {
  const { length } = message.bytes;
  const peer = length > SMALL_MESSAGE_BYTES && context.peers.get(message.replica);
  if (!peer) return true;
  const slot = `${message.type} ${peer.id}`;
  const more = length - (x.bulk?.get(slot)?.bytes ?? 0);
  if (more <= 0) return true;
  const part = AWAITS_QUORUM.has(message.type) ? 1 : PART_FOR_EVIDENCE;
  if (peer.bulkBytes + more > part * bulkBytesPerPeer(context.cluster)) return false;
  (x.bulk ??= new Map()).set(slot, { replica: peer.id, bytes: length });
  peer.bulkBytes += more;
  return true;
}

export function releaseBulk({ peers }: Context, x: Instance): void {
  for (const { replica, bytes } of x.bulk?.values() ?? []) peers.get(replica)!.bulkBytes -= bytes;
  x.bulk = undefined;
}
