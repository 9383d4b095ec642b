import { asView, isCloseId } from '@fastbft/wire';
import type { Verified } from '@fastbft/wire';
import { isFitEvidence, smallestQuorum } from '../balance';
import { sameValue } from '../ledger/dependencies';
import type { Instance } from '../ledger/instance';
import { INVALID, Objection } from '../verdict';
import type { Verdict } from '../verdict';
import { commit } from './commit';
import type { Context } from './context';
import { lastVoteWaitMs } from './view-timing';
import { enterView, startTimer } from './views';
import { compareWithEarlier } from './witness';

/** Tallies the fast votes of all n replicas, in any view (R8). */
export function onFastVote(
  context: Context,
  x: Instance,
  message: Verified<'FastVote'>,
): Verdict<void> {
  if (isCloseId(x.id)) return INVALID;
  const votes = x.fastVotes;
  for (const earlier of votes) {
    if (earlier.message.replica !== message.replica) continue;
    return compareWithEarlier(context, earlier.message, message);
  }

  const decoded = context.validity.fastVote(x, message.body);
  if (decoded instanceof Objection) return decoded;
  // Matching votes share one set, so they can be counted by identity.
  const set = votes.find((vote) => sameValue(vote.set, decoded))?.set ?? decoded;
  votes.push({ message, set });

  let matching = 0;
  for (const vote of votes) if (vote.set === set) matching++;
  const { cluster } = context;
  if (matching >= cluster.quorum) {
    const alike = votes.filter((vote) => vote.set === set).map((vote) => vote.message);
    const view = asView(0);
    const quorum = smallestQuorum(alike, cluster);
    if (isFitEvidence(quorum, { id: x.id, view }, cluster)) {
      const certificate = quorum.map(({ bytes }) => bytes);
      return commit(context, x, { view, value: quorum[0]!.body, certificate });
    }
  }
  if (matching < votes.length || matching >= cluster.quorum) considerRecovery(context, x);
}

/** Enters view 1 once no fast quorum is in sight, or soon after Q votes that do not commit. */
export function considerRecovery(context: Context, x: Instance): void {
  if (x.view > 0 || !x.fastVote) return;
  const { n, quorum } = context.cluster;
  const votes = x.fastVotes;
  const best = Math.max(0, ...votes.map(({ set }) => votes.filter((v) => v.set === set).length));
  if (best === votes.length && best < quorum) return;

  const absent = context.peers
    .absent(x.tag, context.tick)
    .filter((peer) => !votes.some((vote) => vote.message.replica === peer));
  const expected = n - votes.length - absent.length;
  if (best + expected < quorum) enterView(context, x, asView(1));
  else if (votes.length >= quorum && !x.timed) startTimer(context, x, lastVoteWaitMs(context, x));
}
