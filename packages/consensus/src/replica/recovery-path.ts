import { coordinatorOf, replicaParty } from '@fastbft/wire';
import type { Id, Verified } from '@fastbft/wire';
import { isFitEvidence, smallestQuorum } from '../balance';
import { sameValue } from '../ledger/dependencies';
import type { DependencySet } from '../ledger/dependencies';
import { roundOf } from '../ledger/instance';
import type { Instance } from '../ledger/instance';
import { coordinatorAddress } from '../mail';
import { refutes } from '../rules';
import { INVALID, Objection } from '../verdict';
import type { Verdict } from '../verdict';
import { commit } from './commit';
import type { Context } from './context';
import { enterView, passToCoordinator } from './views';

/** Keeps each sender's latest valid `Status` for the coordinator of its view. */
export function onStatus(
  context: Context,
  x: Instance,
  message: Verified<'Status'>,
): Verdict<void> {
  const { replica, view } = message;
  if (coordinatorOf(x.id, view, context.cluster) !== context.self) return INVALID;
  const { statuses } = roundOf(x);
  if (view > (statuses.get(replica)?.message.view ?? 0)) {
    const status = context.validity.status(x, message);
    if (status instanceof Objection) return status;
    statuses.set(replica, status);
    passToCoordinator(context, x, status);
  }
  // One of f+1 is correct, and is in that view.
  const alike = [...statuses.values()].filter((status) => status.message.view === view);
  if (alike.length > context.cluster.f) enterView(context, x, view);
}

export function onValidate(
  context: Context,
  x: Instance,
  message: Verified<'Validate'>,
): Verdict<void> {
  const { view, replica, body } = message;
  const candidate = context.validity.validate(x, message);
  if (candidate instanceof Objection) return candidate;
  enterView(context, x, view); // R2
  if (x.view !== view || context.isMuted(x.tag)) return;

  const waits = (roundOf(x).waits = waitsFor(x, candidate, context));
  context.out.send({
    type: 'ValidateOk',
    to: replicaParty(replica),
    instance: x.id,
    view,
    body: { value: body.value, waits },
  });
}

/**
 * The lower-ranked conflicting commands that the candidate leaves out and that may leave out `x`:
 * by their outcome if this replica knows it, or else by its own fast vote on them.
 */
function waitsFor(x: Instance, candidate: DependencySet, { ledger }: Context): Id[] {
  return candidate
    .omitted()
    .filter((y) => y.id < x.id)
    .filter((y) => refutes(ledger.explicitOutcome(y.id) ?? y.fastVote!.explicit, x.id))
    .map((y) => y.id)
    .sort();
}

export function onValidateOk(
  context: Context,
  x: Instance,
  message: Verified<'ValidateOk'>,
): Verdict<void> {
  const { view, replica, bytes, body } = message;
  if (view !== x.view || !x.round?.labels) return;
  const objection = context.validity.validateOk(x, message);
  if (objection) return objection;
  const validation = { replica, bytes, value: body.value, waits: body.waits };
  context.out.tell(coordinatorAddress(x.id, view), { type: 'validation', validation });
}

export function onPropose(
  context: Context,
  x: Instance,
  message: Verified<'Propose'>,
): Verdict<void> {
  const { view, body } = message;
  if (x.vote?.view === view) return;
  const objection = context.validity.propose(x, message);
  if (objection) return objection;
  enterView(context, x, view); // R2
  if (x.view !== view || context.isMuted(x.tag)) return;

  const { value } = body;
  x.vote = { view, value };
  context.promise(x, { kind: 'vote', id: x.id, view, value });
  context.broadcast(x, { type: 'Vote', view, body: { value } });
}

/** Counts each sender's latest vote, whatever this replica's own view. */
export function onVote(context: Context, x: Instance, message: Verified<'Vote'>): Verdict<void> {
  const { view, replica, body } = message;
  const { votes } = roundOf(x);
  if (view <= (votes.get(replica)?.message.view ?? 0)) {
    return context.out.drop('replayed', message.from);
  }
  const set = context.validity.value(x, body.value);
  if (set instanceof Objection) return set;
  votes.set(replica, { message, set });

  const { cluster } = context;
  const alike = [...votes.values()]
    .filter((vote) => vote.message.view === view && sameValue(vote.set, set))
    .map((vote) => vote.message);
  if (alike.length < cluster.quorum) return;
  const quorum = smallestQuorum(alike, cluster);
  if (!isFitEvidence(quorum, { id: x.id, view }, cluster)) return;
  const certificate = quorum.map(({ bytes }) => bytes);
  commit(context, x, { view, value: quorum[0]!.body.value, certificate });
}
