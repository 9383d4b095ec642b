import { coordinatorOf, formatOf, isCloseId, keyCountOf, tagOf } from '@fastbft/wire';
import type { Decision, Dependencies, Id, Verified, Verifier } from '@fastbft/wire';
import { isFitEvidence, isLateView, outsized } from './balance';
import { AnchoredSet, sameValue } from './ledger/dependencies';
import type { DependencySet } from './ledger/dependencies';
import type { DecodedStatus, Instance, Outcome } from './ledger/instance';
import type { Ledger } from './ledger/ledger';
import type { LabelledStatus } from './mail';
import { cutsIn, idCount, nextCloseStep, nextStep } from './rules';
import { refutedValue, refutes, sameEncoding } from './rules';
import type { Step } from './rules';
import { INVALID, Objection, lacking } from './verdict';
import type { Verdict } from './verdict';

/** The rules of validity for messages about `x`, an unfinished instance in a live tag. */
export class Validity {
  constructor(
    private readonly ledger: Ledger,
    private readonly verifier: Verifier,
  ) {}

  /** A fast vote, or on a close a list. */
  fastVote(x: Instance, value: Dependencies): Verdict<DependencySet> {
    const { epoch, maxDependencies } = this.ledger.cluster;
    return this.dependencies(x, value, isCloseId(x.id) ? epoch.commands : maxDependencies);
  }

  /** What a recovery vote may be for. A close is never noop. */
  value(x: Instance, value: Decision): Verdict<DependencySet | null> {
    const { quorum, maxDependencies, maxMembers } = this.ledger.cluster;
    if (value === null) return isCloseId(x.id) ? INVALID : null;
    return this.dependencies(x, value, isCloseId(x.id) ? maxMembers : quorum * maxDependencies);
  }

  status(x: Instance, message: Verified<'Status'>): Verdict<DecodedStatus> {
    const { body, view } = message;
    if (body.vote && (body.vote.view < 1 || body.vote.view >= view)) return INVALID;
    const fastVote = this.fastVote(x, body.fastVote);
    if (fastVote instanceof Objection) return fastVote;
    const vote = body.vote && this.value(x, body.vote.value);
    return vote instanceof Objection ? vote : { message, fastVote, vote };
  }

  /** Returns the candidate. */
  validate(x: Instance, message: Verified<'Validate'>): Verdict<DependencySet> {
    const evidence = this.evidence(x, message);
    if (evidence instanceof Objection) return evidence;
    if (evidence.step.type !== 'validate') return INVALID;
    const objection = this.mustFollow(x, message.body.value, evidence.step.value);
    return objection ?? this.fastVote(x, message.body.value);
  }

  validateOk(x: Instance, { body }: Verified<'ValidateOk'>): Verdict<undefined> {
    const candidate = this.fastVote(x, body.value);
    return candidate instanceof Objection ? candidate : this.waits(x, candidate, body.waits);
  }

  /** The value must follow from the first case that applies to S. */
  propose(x: Instance, message: Verified<'Propose'>): Verdict<undefined> {
    const { value, refuter } = message.body;
    const evidence = this.evidence(x, message);
    if (evidence instanceof Objection) return evidence;
    const { step, statuses } = evidence;
    if (step.type === 'propose') return this.mustFollow(x, value, step.value);

    const candidate = this.fastVote(x, step.value);
    if (candidate instanceof Objection) return candidate;
    if (refuter === null) {
      return this.mustFollow(x, value, step.value) ?? this.validated(x, candidate, message);
    }
    return (
      this.mustFollow(x, value, refutedValue(statuses, this.ledger.cluster)) ??
      this.waits(x, candidate, [refuter]) ??
      this.outcomes([refuter]) ??
      (this.isRefutedBy(x, refuter) ? undefined : INVALID)
    );
  }

  /** Q fast votes with one value, or Q votes with one view and value. Never a mix. */
  certificate(x: Instance, envelopes: readonly Uint8Array[]): Verdict<Outcome> {
    const votes = this.verifier.openGroup(envelopes, 'FastVote', 'Vote');
    if (votes?.length !== this.ledger.cluster.quorum || votes[0].instance !== x.id) return INVALID;
    if (votes[0].type === 'FastVote' && isCloseId(x.id)) return INVALID;
    if (!isFitEvidence(votes, { id: x.id, view: votes[0].view }, this.ledger.cluster))
      return INVALID;
    const [value, ...others] = votes.map(({ body }) => ('value' in body ? body.value : body));
    const set = this.value(x, value!);
    if (set instanceof Objection) return set;
    for (const other of others) {
      const objection = this.mustEqual(x, other, value!);
      if (objection) return objection;
    }
    return { view: votes[0].view, value: value!, certificate: envelopes };
  }

  /** Checks the sender and S, and works out what follows from S. */
  private evidence(
    x: Instance,
    { replica, view, body }: Verified<'Validate' | 'Propose'>,
  ): Verdict<{ statuses: LabelledStatus[]; step: Step }> {
    const { cluster } = this.ledger;
    if (replica !== coordinatorOf(x.id, view, cluster)) return INVALID;
    const messages = this.quorumOf(x, view, body.statuses, 'Status');
    if (!messages || !this.isFit(x, view, messages)) return INVALID;
    const labels: (DependencySet | null)[] = [];
    const statuses: LabelledStatus[] = [];
    for (const message of messages) {
      const status = this.status(x, message);
      if (status instanceof Objection) return status;
      statuses.push(labelled(status, labels));
    }
    return { statuses, step: (isCloseId(x.id) ? nextCloseStep : nextStep)(statuses, cluster) };
  }

  /** P5. Declining a proposal is always safe, so voters' accounts need not agree. */
  private isFit(x: Instance, view: number, statuses: readonly Verified<'Status'>[]): boolean {
    const { cluster } = this.ledger;
    if (isFitEvidence(statuses, { id: x.id, view }, cluster)) return true;
    const book = this.ledger.book(x.tag);
    return (
      isLateView(view, cluster) &&
      outsized(statuses, cluster).every(({ replica, body }) =>
        book.excuse(replica, x.id, idCount(body.fastVote)),
      )
    );
  }

  /** Q answers for this value, whose waits have all ended without refuting it. */
  private validated(
    x: Instance,
    candidate: DependencySet,
    { view, body }: Verified<'Propose'>,
  ): Verdict<undefined> {
    const answers = this.quorumOf(x, view, body.validations, 'ValidateOk');
    if (!answers?.every((answer) => sameEncoding(answer.body.value, body.value))) return INVALID;
    for (const answer of answers) {
      const objection = this.waits(x, candidate, answer.body.waits);
      if (objection) return objection;
    }
    const waits = [...new Set(answers.flatMap((answer) => answer.body.waits))];
    return (
      this.outcomes(waits) ?? (waits.some((y) => this.isRefutedBy(x, y)) ? INVALID : undefined)
    );
  }

  private quorumOf<Type extends 'Status' | 'ValidateOk'>(
    x: Instance,
    view: number,
    envelopes: readonly Uint8Array[],
    type: Type,
  ): Verified<Type>[] | undefined {
    if (envelopes.length !== this.ledger.cluster.quorum) return undefined;
    const messages = this.verifier.openGroup(envelopes, type);
    return messages?.[0].instance === x.id && messages[0].view === view ? messages : undefined;
  }

  /** Each wait ranks lower than `x`, conflicts with it, and is not in the candidate. */
  private waits(x: Instance, candidate: DependencySet, waits: readonly Id[]): Verdict<undefined> {
    if (waits.length > this.ledger.cluster.maxDependencies) return INVALID;
    if (waits.some((y) => y >= x.id || candidate.has(y))) return INVALID;
    return this.conflicting(x, waits);
  }

  /** A voter judges waits by its own record, and holds the proposal until it has one. */
  private outcomes(ids: readonly Id[]): Verdict<undefined> {
    const open = ids.filter((id) => this.ledger.explicitOutcome(id) === undefined);
    return lacking([], open);
  }

  private isRefutedBy(x: Instance, y: Id): boolean {
    return refutes(this.ledger.explicitOutcome(y) ?? null, x.id);
  }

  /** Voters repeat a coordinator's encoding, so format 2 lets it be no longer than need be (P5). */
  private mustFollow(x: Instance, value: Decision, expected: Decision): Verdict<undefined> {
    const isPadded = formatOf(this.ledger.cluster) > 1 && idCount(value) > idCount(expected);
    return isPadded ? INVALID : this.mustEqual(x, value, expected);
  }

  private mustEqual(x: Instance, value: Decision, expected: Decision): Verdict<undefined> {
    if (sameEncoding(value, expected)) return undefined;
    const a = this.value(x, value);
    if (a instanceof Objection) return a;
    const b = this.value(x, expected);
    if (b instanceof Objection) return b;
    return sameValue(a, b) ? undefined : INVALID;
  }

  private dependencies(x: Instance, value: Dependencies, limit: number): Verdict<DependencySet> {
    const { ledger } = this;
    const { explicit } = value;
    if (x.ownSet && sameEncoding(value, x.ownSet.encoding)) return x.ownSet;
    if (idCount(value) > limit || (value.marks && formatOf(ledger.cluster) === 1)) return INVALID;
    // A vote has at most one mark for each key, and a union joins Q votes.
    const votes = Math.ceil(limit / ledger.cluster.maxDependencies);
    if (value.marks && value.marks.length > votes * keyCountOf(x.keys)) return INVALID;
    const cuts = cutsIn(value);
    const set = new AnchoredSet(x, value, ledger);
    // A list needs no requests: an id becomes a member only if a correct replica lists it too.
    if (isCloseId(x.id)) {
      return cuts.length === 0 && explicit.every((id) => tagOf(id) === x.tag) ? set : INVALID;
    }

    const unordered: Id[] = [];
    for (const id of cuts) {
      const cut = ledger.get(id);
      if (id === x.id || !x.sees(cut?.tag ?? tagOf(id))) return INVALID;
      if (cut?.order) continue;
      if (ledger.explicitOutcome(id) === null) return INVALID;
      unordered.push(id);
    }
    const unknown = unordered.filter((id) => !ledger.get(id));
    return (
      this.conflicting(x, explicit) ??
      lacking(unknown, unordered) ??
      (set.hasValidCuts() ? set : INVALID)
    );
  }

  /** Each id is a valid request, other than `x`, that conflicts with it and is in its two tags. */
  private conflicting(x: Instance, ids: readonly Id[]): Verdict<undefined> {
    const unknown: Id[] = [];
    for (const id of ids) {
      const y = this.ledger.get(id);
      const tag = y?.tag ?? tagOf(id);
      if (y === x || !x.sees(tag)) return INVALID;
      // An id that a close or a checkpoint leaves out never executes, whatever its request was.
      // Waiting for that request could be for ever: the room for those without a vote is bounded.
      if (!y?.order && this.ledger.isVoid(id)) continue;
      if (!y) unknown.push(id);
      else if (!x.conflictsWith(y)) return INVALID;
    }
    return lacking(unknown, []);
  }
}

/** Turns a status into plain data, in which equal sets have equal labels. It extends `labels`. */
export function labelled(
  { message, fastVote, vote }: DecodedStatus,
  labels: (DependencySet | null)[],
): LabelledStatus {
  const labelOf = (set: DependencySet | null): number => {
    const label = labels.findIndex((other) => sameValue(other, set));
    return label >= 0 ? label : labels.push(set) - 1;
  };
  const { replica, bytes, body } = message;
  return {
    replica,
    bytes,
    fastVote: { label: labelOf(fastVote), value: body.fastVote },
    vote: body.vote && { label: labelOf(vote), value: body.vote.value },
  };
}
