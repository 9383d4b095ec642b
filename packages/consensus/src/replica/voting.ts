import { clientParty, clockToleranceOf } from '@fastbft/wire';
import type { Body, Dependencies, Id } from '@fastbft/wire';
import { dependenciesOf } from '../ledger/dependencies';
import type { DependencySet } from '../ledger/dependencies';
import type { Instance, Request } from '../ledger/instance';
import type { TagBook } from '../ledger/tag-book';
import type { Context } from './context';
import { chargeLateVote, mayVoteLate, membersToVoteOn } from './late-votes';
import { leaveIfAsked } from './views';

type Refusal = Body<'Refusal'>['reason'];

/** E2 (i) and (ii). These follow from what is on disk and never lapse, so they are not logged. */
export function standingRefusal(book: TagBook, { command, size }: Request): Refusal | undefined {
  if (book.isClosed) return 'closed';
  return book.shares.hasRoomForRequest(command.client, size) ? undefined : 'full';
}

/** The refusals that depend on the moment, and so must be logged. */
function passingRefusal(context: Context, x: Instance): Refusal | undefined {
  const { ledger, cluster, gate, tick, wallMs } = context;
  const { command } = x.request!;
  const { time = wallMs } = command;
  if (Math.abs(time - wallMs) > clockToleranceOf(cluster)) return 'time';
  if (!gate.wideClaims.hasRoomFor(command, x.tag, tick)) return 'full';
  // The later command's vote did not name this one, and an edge never points to a higher tag.
  return x.tag !== ledger.open && ledger.known.isOvertaken(x) ? 'overtaken' : undefined;
}

/** Whether a command that is kept without a vote may yet get one on time. */
export const isWaitingAtGate = ({ ledger, gate }: Context, x: Instance): boolean =>
  !x.refusal &&
  !standingRefusal(ledger.book(x.tag), x.request!) &&
  !gate.isRevoked(x.request!.command.client);

/** Votes on a command, on time or late, or refuses it, unless it has voted or the gate is shut. */
export function voteOrRefuse(context: Context, x: Instance): void {
  const { ledger, gate } = context;
  if (x.fastVote || x.outcome || !x.request || context.isMuted(x.tag)) return;
  const { command, size } = x.request;
  const { client } = command;
  const book = ledger.book(x.tag);
  // A refusal promises only not to vote on time, and a member needs this vote (C7).
  if (book.members?.has(x.id)) {
    if (!mayVoteLate(context, x)) return;
    context.out.emit({ type: 'lateVote', id: x.id });
    castFastVote(context, x, dependenciesOf(x, ledger), false);
    chargeLateVote(book, x);
    // The others may have gone through views meanwhile, which R1 kept this replica out of.
    for (const { view } of x.round?.viewChanges.values() ?? []) leaveIfAsked(context, x, view);
    return;
  }

  const refusal = x.refusal ?? standingRefusal(book, x.request);
  if (refusal) return refuse(context, x, client, refusal);
  if (!gate.admits(command, true)) return;

  const objection = passingRefusal(context, x);
  const set = objection ? undefined : dependenciesOf(x, ledger);
  if (set && book.shares.hasRoomForVote(client, set.encoding)) {
    book.shares.chargeRequest(client, size, set.encoding);
    gate.onVoted(command);
    castFastVote(context, x, set, true);
  } else {
    book.shares.chargeRequest(client, size);
    x.refusal = objection ?? 'full';
    context.promise(x, { kind: 'refusal', id: x.id });
    refuse(context, x, client, x.refusal);
  }
  if (book.shares.isTurnDue(client)) context.wantTurn(x.tag);
}

/** E5: votes on the members that have no vote yet, from the lowest rank up, as far as there is room. */
export function voteOnMembers(context: Context, book: TagBook): void {
  book.lateVotes.areHeldBack = false;
  const members = membersToVoteOn(context, book);
  // A vote can shorten the list.
  for (let at = members.length - 1; at >= 0; at = Math.min(at, members.length) - 1) {
    const x = context.ledger.get(members[at]!);
    if (x) voteOrRefuse(context, x);
    if (book.lateVotes.areHeldBack) return;
  }
}

export function refuse(
  context: Context,
  { id, tag }: Pick<Instance, 'id' | 'tag'>,
  client: string,
  reason: Refusal,
): void {
  context.out.send({ type: 'Refusal', to: clientParty(client), instance: id, body: { reason } });
  context.out.emit({ type: 'refused', id, reason });
  // A new tag does nothing for a wrong time, which must not be a cheap way to end one.
  if (reason !== 'time') context.wantTurn(tag);
}

function castFastVote(context: Context, x: Instance, set: DependencySet, onTime: boolean): void {
  context.ledger.know(x);
  x.ownSet = set;
  logFastVote(context, x, x.ownSet.encoding, onTime);
  context.broadcast(x, { type: 'FastVote', body: x.ownSet.encoding });
}

/** E4: closes a tag by logging the ids voted on in time. The list travels in each `Status`. */
export function signList(context: Context, book: TagBook): void {
  if (book.isClosed || context.isMuted(book.tag)) return;
  const explicit: Id[] = book.commands.filter((x) => x.votedOnTime).map((x) => x.id);
  logFastVote(context, book.close, { anchors: [], explicit: explicit.sort() }, false);
  context.ledger.unfinished.add(book.close);
}

function logFastVote(context: Context, x: Instance, value: Dependencies, onTime: boolean): void {
  x.fastVote = value;
  x.votedOnTime = onTime;
  x.votedAtMs = context.nowMs;
  context.promise(x, { kind: 'fastVote', id: x.id, value, onTime });
}
