import { sortedSet } from '@fastbft/wire';
import type { Cluster, Decision, Dependencies, Id } from '@fastbft/wire';
import type { ProposalCase } from './events';
import type { LabelledStatus } from './mail';

export type Step =
  | { readonly type: 'propose'; readonly value: Decision; readonly case: ProposalCase }
  | { readonly type: 'validate'; readonly value: Dependencies };

/** What a coordinator may do next, given Q statuses for a command. Voters run this too. */
export function nextStep(statuses: readonly LabelledStatus[], cluster: Cluster): Step {
  const voted = priorValue(statuses, cluster);
  if (voted) return voted;

  const fastVotes = statuses.map((status) => status.fastVote);
  const candidate = withSupport(fastVotes, cluster.threshold);
  if (!candidate) return { type: 'propose', value: unionOf(statuses), case: 'union' };

  // Under 7f+1 any two sets of T share a correct replica, so two candidates cannot miss each other.
  return cluster.protocol === '7f+1'
    ? { type: 'propose', value: candidate.value, case: 'candidate' }
    : { type: 'validate', value: candidate.value };
}

/** The same for a close, whose statuses carry lists in place of fast votes. */
export function nextCloseStep(statuses: readonly LabelledStatus[], cluster: Cluster): Step {
  return (
    priorValue(statuses, cluster) ?? {
      type: 'propose',
      value: { anchors: [], explicit: membersOf(statuses, cluster) },
      case: 'union',
    }
  );
}

/** What replaces a candidate that a committed command has refuted. */
export const refutedValue = (statuses: readonly LabelledStatus[], cluster: Cluster): Decision =>
  cluster.onRefuted === 'noop' ? null : unionOf(statuses);

/**
 * Whether a lower-ranked conflicting command, which the candidate leaves out, refutes it. The
 * waiter has not executed, so no anchor or mark can stand for it, and the explicit ids tell all.
 */
export const refutes = (explicit: readonly Id[] | null, waiter: Id): boolean =>
  explicit !== null && !explicit.includes(waiter);

/** An earlier view may have committed it. Votes count by value, whatever their view (R3). */
function priorValue(statuses: readonly LabelledStatus[], cluster: Cluster): Step | undefined {
  const votes = statuses.flatMap((status) => status.vote ?? []);
  const voted = withSupport(votes, cluster.threshold);
  return voted && { type: 'propose', value: voted.value, case: 'voted' };
}

/** 2T > Q, so at most one value has this much support among a quorum. */
function withSupport<Vote extends { label: number }>(
  votes: readonly Vote[],
  threshold: number,
): Vote | undefined {
  return votes.find(
    ({ label }) => votes.filter((vote) => vote.label === label).length >= threshold,
  );
}

/** The lists must be sorted sets. */
export const encodingOf = (anchors: Id[], explicit: Id[], marks: Id[] = []): Dependencies =>
  marks.length > 0 ? { anchors, explicit, marks } : { anchors, explicit };

/** The ids that a replica must have ordered before it can decode the set. */
export const cutsIn = ({ anchors, marks }: Dependencies): readonly Id[] =>
  marks ? anchors.concat(marks) : anchors;

/** An anchor or a mark need not be the latest, so joining the encodings encodes the union of the sets. */
function unionOf(statuses: readonly LabelledStatus[]): Dependencies {
  const values = statuses.map((status) => status.fastVote.value);
  return encodingOf(
    sortedSet(values.flatMap((value) => value.anchors)),
    sortedSet(values.flatMap((value) => value.explicit)),
    sortedSet(values.flatMap((value) => value.marks ?? [])),
  );
}

/** M(e): the ids on at least T of the Q lists. Any other has too few voters ever to commit. */
function membersOf(statuses: readonly LabelledStatus[], cluster: Cluster): Id[] {
  const lists = new Map<Id, number>();
  for (const { fastVote } of statuses) {
    for (const id of fastVote.value.explicit) lists.set(id, (lists.get(id) ?? 0) + 1);
  }
  return [...lists.keys()].filter((id) => lists.get(id)! >= cluster.threshold).sort();
}

export const idCount = (value: Decision): number =>
  value ? value.anchors.length + value.explicit.length + (value.marks?.length ?? 0) : 0;

const sameIds = (a: readonly Id[] = [], b: readonly Id[] = []): boolean =>
  a.length === b.length && a.every((id, index) => id === b[index]);

/** Equal encodings are equal sets. Different ones may be too: see `DependencySet`. */
export const sameEncoding = (a: Decision, b: Decision): boolean =>
  a === b ||
  (a !== null &&
    b !== null &&
    sameIds(a.anchors, b.anchors) &&
    sameIds(a.explicit, b.explicit) &&
    sameIds(a.marks, b.marks));
