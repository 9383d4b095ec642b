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

/** No other instance can finish before these, so they get their room whatever it takes. */
function isNextToFinish({ ledger }: Context, x: Instance): boolean {
  if (isCloseId(x.id)) return true;
  for (const y of ledger.unfinished) if (y.request && y.fastVote && y.id < x.id) return false;
  return x.fastVote !== undefined;
}

/** Returns whether the message may be kept. One of each type is, so the largest is what counts. */
export function chargeBulk(context: Context, x: Instance, message: Verified): boolean {
  const { length } = message.bytes;
  const peer = length > SMALL_MESSAGE_BYTES && context.peers.get(message.replica);
  if (!peer) return true;
  const slot = `${message.type} ${peer.id}`;
  const more = length - (x.bulk?.get(slot)?.bytes ?? 0);
  if (more <= 0) return true;
  const isOver = peer.bulkBytes + more > bulkBytesPerPeer(context.cluster);
  if (isOver && !isNextToFinish(context, x)) return false;
  (x.bulk ??= new Map()).set(slot, { replica: peer.id, bytes: length });
  peer.bulkBytes += more;
  return true;
}

export function releaseBulk({ peers }: Context, x: Instance): void {
  for (const { replica, bytes } of x.bulk?.values() ?? []) peers.get(replica)!.bulkBytes -= bytes;
  x.bulk = undefined;
}
