import { formatOf, isCloseId } from '@fastbft/wire';
import type { Cluster, Id } from '@fastbft/wire';

// A quorum's messages are nested in proposals and certificates, and the union of its votes becomes
// everybody's value. So one padded message would cost every replica many times its size (P5).

interface Sized {
  readonly bytes: Uint8Array;
}

/** Room for about 64 ids, and for the longest Merkle path. */
export const SLACK_BYTES = 4096;

const sizesOf = (messages: readonly Sized[]): number[] =>
  messages.map(({ bytes }) => bytes.length).sort((a, b) => b - a);

/** Whether no message is far larger than the (f+1)th largest, which a correct replica could send. */
export function isBalanced(messages: readonly Sized[], { f }: Cluster, leeway = 1): boolean {
  if (messages.every(({ bytes }) => bytes.length <= SLACK_BYTES)) return true;
  const sizes = sizesOf(messages);
  return sizes[0]! <= leeway * (2 * sizes[f]! + SLACK_BYTES);
}

/**
 * Whether a quorum may serve as evidence in a view. Correct replicas' votes can differ widely too,
 * so once f+1 coordinators have had their chance the leeway doubles with each view. A close has
 * no such rule: its lists are bounded, and only ids on T of them count.
 */
export function isFitEvidence(
  quorum: readonly Sized[],
  { id, view }: { readonly id: Id; readonly view: number },
  cluster: Cluster,
): boolean {
  if (formatOf(cluster) === 1 || isCloseId(id)) return true;
  return isBalanced(quorum, cluster, 2 ** Math.max(0, view - cluster.f - 1));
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
