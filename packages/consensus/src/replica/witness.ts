import { contradict } from '@fastbft/wire';
import type { ReplicaId, Verified } from '@fastbft/wire';
import { roundOf } from '../ledger/instance';
import type { Instance } from '../ledger/instance';
import { SMALL_MESSAGE_BYTES } from './bulk';
import type { Context } from './context';

const ACCUSATIONS_PER_TICK = 4;

/**
 * Lets go of all but the bytes of a finished instance's fast votes. Those are kept only in case
 * their senders contradict them, so one that is far larger than the certificate's is not.
 */
export function shelveFastVotes({ cluster }: Context, x: Instance): void {
  const witnessed = new Array<Uint8Array | undefined>(cluster.n);
  const maxBytes = (x.outcome!.certificate[0]?.length ?? 0) + SMALL_MESSAGE_BYTES;
  for (const { message } of x.fastVotes) {
    if (message.bytes.length <= maxBytes)
      witnessed[cluster.replicaIds.indexOf(message.replica)] = message.bytes;
  }
  x.witnessed = witnessed;
  x.fastVotes = [];
}

export const shelvedBytes = (
  { cluster }: Context,
  x: Instance,
  replica: ReplicaId,
): Uint8Array | undefined => x.witnessed[cluster.replicaIds.indexOf(replica)];

/** The fast vote that a replica cast on an instance that has since finished. */
export function shelvedFastVote(
  context: Context,
  x: Instance,
  replica: ReplicaId,
): Verified<'FastVote'> | undefined {
  const bytes = shelvedBytes(context, x, replica);
  return bytes && context.verifier.openNested(bytes, 'FastVote');
}

/** Drops a second message where one is allowed, and reports the pair if they differ. */
export function compareWithEarlier(context: Context, earlier: Verified, message: Verified): void {
  if (!contradict(earlier, message)) return context.out.drop('replayed', message.from);
  context.out.drop('invalid', message.from);
  const peer = context.peers.get(message.replica);
  if (!peer || peer.accused++ >= ACCUSATIONS_PER_TICK) return;
  context.out.emit({
    type: 'misbehaviour',
    replica: message.replica,
    id: message.instance!,
    evidence: [earlier.bytes, message.bytes],
  });
}

/** Notes a recovery message. Returns false if its sender has said otherwise in the same view. */
export function isConsistent(
  context: Context,
  x: Instance,
  message: Verified,
  mayKeep: boolean,
): boolean {
  const { said } = roundOf(x);
  const slot = `${message.type} ${message.replica}`;
  const earlier = said.get(slot);
  if (message.view > (earlier?.view ?? 0) && mayKeep) said.set(slot, message);
  if (!earlier || !contradict(earlier, message)) return true;
  compareWithEarlier(context, earlier, message);
  return false;
}
