import { asTag, isCloseId } from '@fastbft/wire';
import type { Id, Verified } from '@fastbft/wire';
import { VOID } from '../ledger/instance';
import type { Instance, Outcome } from '../ledger/instance';
import { cutsIn } from '../rules';
import { Objection } from '../verdict';
import type { Verdict } from '../verdict';
import { releaseBulk } from './bulk';
import { pullMembers, sendCertificate, waitersOf } from './catch-up';
import type { Context } from './context';
import { releaseLateVote } from './late-votes';
import { sendProofOfNoop } from './requests';
import { noteDecision } from './view-timing';
import { stopView } from './views';
import { voteOnMembers } from './voting';
import { shelveFastVotes } from './witness';

/** A certificate from a peer, verified as a unit (R8). */
export function onCommit(
  context: Context,
  x: Instance,
  message: Verified<'Commit'>,
): Verdict<void> {
  const outcome = context.validity.certificate(x, message.body.votes);
  return outcome instanceof Objection ? outcome : commit(context, x, outcome);
}

/** The paper's `commit`. Peers learn of it from heartbeats, and pull the certificate if need be. */
export function commit(context: Context, x: Instance, outcome: Outcome): void {
  const { out, replaying } = context;
  const { id } = x;
  const { view, value, certificate } = outcome;
  context.remember(x, { kind: 'commit', id, view, value, envelopes: certificate.slice() });
  context.feed.append(id);
  const isFromOwnView = view > 0 && view === x.view;
  if (isFromOwnView) noteDecision(context, x);
  const waiters = isFromOwnView || !(x.askers ?? x.round) ? [] : waitersOf(x);
  finish(context, x, outcome);
  for (const peer of waiters.flatMap((replica) => context.peers.get(replica) ?? [])) {
    sendCertificate(context, peer, id);
  }
  if (isCloseId(id)) return drain(context, x, value!.explicit);

  out.emit({ type: 'committed', id, view, value, replayed: replaying });
  if (value !== null) context.ledger.know(x); // R6
  const book = context.ledger.book(x.tag);
  if (book.lateVotes.areHeldBack) voteOnMembers(context, book);
  if (value === null) return out.tell('executor', { type: 'noop', id });
  // On replay anchors and marks are committed but perhaps not ordered yet, so they are waited for too.
  const dependencies = replaying ? [...cutsIn(value), ...value.explicit] : value.explicit;
  out.tell('executor', { type: 'committed', command: x.request!.command, dependencies });
}

/** R7: an outcome ends the instance's timers and its coordinator. */
function finish(context: Context, x: Instance, outcome: Outcome): void {
  stopView(context, x);
  x.outcome = outcome;
  x.round = x.ownSet = x.askers = undefined;
  shelveFastVotes(context, x);
  releaseBulk(context, x);
  releaseLateVote(context.ledger.book(x.tag), x);
  context.ledger.unfinished.delete(x);
  if (outcome.value === null) {
    const { command } = x.request!;
    const { client } = command;
    context.ledger.settle(x);
    context.ledger.known.remove(x);
    context.reads.onSettled(command, false);
    context.waiting.stir(client);
    if (!context.replaying) sendProofOfNoop(context, x, client);
  }
  context.held.wake(x.id);
  if (context.watched.has(x.id)) settle(context, x.id);
}

/** E5: the close is decided. Members get this replica's vote, and every other id is void. */
function drain(context: Context, close: Instance, members: readonly Id[]): void {
  const { out } = context;
  const book = context.ledger.book(close.tag);
  book.members = new Set(members);
  book.undecided = members.toReversed();
  book.lateVotes.members = members.toReversed();
  out.emit({ type: 'closed', tag: book.tag, members });
  out.tell('executor', { type: 'closed', tag: book.tag, members });

  for (const x of book.commands) {
    if (x.outcome || book.members.has(x.id)) continue;
    finish(context, x, VOID);
    if (context.replaying) continue;
    out.emit({ type: 'voided', id: x.id });
    // P10: its client tries next in a tag that has yet to open, where nothing can overtake it.
    if (x.request!.isRetry && (x.fastVote || x.refusal)) context.wantTurn(asTag(book.tag + 1));
  }
  if (!context.replaying) voteOnMembers(context, book);
  for (const peer of context.peers.all) if (peer.finished === book.tag) pullMembers(context, peer);
  context.held.wakeAll();
  context.waiting.stirAll();
}

/** Tells the recovery actor how a wait ended, now or once it has. */
export function settle(context: Context, wait: Id): void {
  const explicit = context.ledger.explicitOutcome(wait);
  if (explicit === undefined) return void context.watched.add(wait);
  context.watched.delete(wait);
  context.out.tell('recovery', { type: 'settled', wait, explicit });
}
