import { clientParty } from '@fastbft/wire';
import type { Body, Command, Dependencies, Id } from '@fastbft/wire';
import { sizeOf } from '../ledger/budget';
import { dependenciesOf } from '../ledger/dependencies';
import type { Instance } from '../ledger/instance';
import type { TagBook } from '../ledger/tag-book';
import type { Context } from './context';

type Refusal = Body<'Refusal'>['reason'];

/** E2 (i) and (ii). These follow from what is on disk and never lapse, so they are not logged. */
export function standingRefusal(book: TagBook, command: Command): Refusal | undefined {
  if (book.isClosed) return 'closed';
  return book.hasRoom(command.client, sizeOf(command)) ? undefined : 'full';
}

/** Votes on a command, on time or late, or refuses it. It does nothing if it has voted. */
export function voteOrRefuse(context: Context, x: Instance): void {
  const { ledger } = context;
  if (x.fastVote || x.outcome || !x.request || context.isMuted(x.tag)) return;
  const { command } = x.request;
  const book = ledger.book(x.tag);
  // A refusal promises only not to vote on time, and a member needs this vote (C7).
  if (book.members?.has(x.id)) {
    context.out.emit({ type: 'lateVote', id: x.id });
    return castFastVote(context, x, false);
  }

  const refusal = x.overtaken ? 'overtaken' : standingRefusal(book, command);
  if (refusal) return refuse(context, x, command.client, refusal);
  if (book.charge(command.client, sizeOf(command))) context.wantTurn(x.tag);
  if (x.tag === ledger.open || !ledger.known.isOvertaken(x)) return castFastVote(context, x, true);

  // The later command's vote did not name this one, and an edge never points to a higher tag.
  x.overtaken = true;
  context.promise(x, { kind: 'refusal', id: x.id });
  refuse(context, x, command.client, 'overtaken');
}

export function refuse(
  context: Context,
  { id, tag }: Pick<Instance, 'id' | 'tag'>,
  client: string,
  reason: Refusal,
): void {
  context.out.send({ type: 'Refusal', to: clientParty(client), instance: id, body: { reason } });
  context.out.emit({ type: 'refused', id, reason });
  context.wantTurn(tag);
}

function castFastVote(context: Context, x: Instance, onTime: boolean): void {
  context.ledger.known.add(x);
  x.ownSet = dependenciesOf(x, context.ledger);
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
  context.promise(x, { kind: 'fastVote', id: x.id, value, onTime });
}
