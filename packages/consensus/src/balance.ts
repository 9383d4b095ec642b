import { formatOf, isCloseId } from '@fastbft/wire';
import type { Cluster, Id } from '@fastbft/wire';

// A quorum's messages are nested in proposals and certificates, and the union of its votes becomes
// everybody's value. So one padded message would cost every replica many times its size (P5).

interface Sized {
  readonly bytes: Uint8Array;
}

/** Room for about 64 ids, and for the longest Merkle path. */
export const SLACK_BYTES = 4096;

/** The messages that are far larger than the (f+1)th largest, which a correct replica could send. */
export function outsized<Message extends Sized>(
  messages: readonly Message[],
  { f }: Cluster,
  leeway = 1,
): Message[] {
  const large = messages.filter(({ bytes }) => bytes.length > SLACK_BYTES);
  if (large.length === 0) return large;
  const sizes = messages.map(({ bytes }) => bytes.length).sort((a, b) => b - a);
  return large.filter(({ bytes }) => bytes.length > leeway * (2 * sizes[f]! + SLACK_BYTES));
}

/** By then a correct coordinator has had its chance, and may have found no balanced quorum. */
export const isLateView = (view: number, { f }: Cluster): boolean => view > f + 1;

/**
 * Whether a quorum may serve as evidence in a view. Correct replicas' votes can differ widely too,
 * so the leeway doubles with each late view. A close has
 * no such rule: its lists are bounded, and only ids on T of them count.
 */
export function isFitEvidence(
  quorum: readonly Sized[],
  { id, view }: { readonly id: Id; readonly view: number },
  cluster: Cluster,
): boolean {
  if (formatOf(cluster) === 1 || isCloseId(id)) return true;
  return outsized(quorum, cluster, 2 ** Math.max(0, view - cluster.f - 1)).length === 0;
}

/** The Q smallest of at least Q messages, in the order given. */
export function smallestQuorum<Message extends Sized>(
  messages: readonly Message[],
  { quorum }: Cluster,
): readonly Message[] {
  if (messages.length === quorum) return messages;
  const bySize = [...messages].sort((a, b) => a.bytes.length - b.bytes.length).slice(0, quorum);
  return messages.filter((message) => bySize.includes(message));
}
