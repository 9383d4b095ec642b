import { sameBytes } from '../bytes';
import type { Verified, Verifier } from '../signatures/verifier';

/** A correct replica signs at most one body of these types per instance and view, ever. */
const SAID_ONCE = ['FastVote', 'Status', 'Validate', 'Propose', 'Vote'] as const;

/** Whether two messages prove that the replica which signed them is faulty. */
export function contradict(a: Verified, b: Verified): boolean {
  return (
    SAID_ONCE.some((type) => a.type === type && b.type === type) &&
    a.from === b.from &&
    a.instance === b.instance &&
    a.view === b.view &&
    !sameBytes(a.encodedBody, b.encodedBody)
  );
}

/** Checks a proof of misbehaviour, and returns its two messages if it holds. */
export function openEvidence(
  first: Uint8Array,
  second: Uint8Array,
  verifier: Verifier,
): [Verified, Verified] | undefined {
  const a = verifier.openNested(first, ...SAID_ONCE);
  const b = verifier.openNested(second, ...SAID_ONCE);
  return a && b && contradict(a, b) ? [a, b] : undefined;
}
