import { trespasses } from '@fastbft/machine';
import { clientOf, clientParty, formatOf, tagOf, validCommand } from '@fastbft/wire';
import type { Id, Party, Received, ReplicaId, Verified } from '@fastbft/wire';
import { Instance, VOID, requestOf } from '../ledger/instance';
import type { Request } from '../ledger/instance';
import { INVALID } from '../verdict';
import type { Verdict } from '../verdict';
import type { Context } from './context';
import { refuse, standingRefusal, voteOnMembers, voteOrRefuse } from './voting';

function validRequest(context: Context, message: Verified<'Request'>): Request | undefined {
  const command = validCommand(message, context.verifier);
  if (!command) return undefined;
  if (formatOf(context.cluster) > 1 && trespasses(command, context.cluster)) return undefined; // P4
  return requestOf(command, message.body, message.bytes);
}

/** The paper's `Req`, from its client. */
export function onRequest(context: Context, message: Verified<'Request'>): Verdict<void> {
  const request = validRequest(context, message);
  if (!request) return INVALID;
  if (takeFromClient(context, request) || context.waiting.add(request, context.tick)) return;
  context.out.drop('overflow', message.from);
}

/** Deals with a client's request, new or from the waiting room. Returns false if it must wait. */
export function takeFromClient(context: Context, request: Request): boolean {
  const { ledger, gate, out } = context;
  const { id, client } = request.command;
  const tag = tagOf(id);
  if (tag > ledger.open) return false;
  const x = ledger.get(id);
  // Of a deleted tag only a result may be left. Its ids must never be called void.
  if (tag < ledger.stable) out.tell('executor', { type: 'resent', id, client });
  else if (x) answerAgain(context, x, request);
  else if (ledger.isVoid(id)) sendVoid(context, id, client);
  else if (gate.isRevoked(client) && !ledger.isMember(id)) answerRevoked(context, request);
  else return admit(context, request, undefined);
  return true;
}

/** Whether a new request can be dropped unread: it could neither pass nor wait, or waits already. */
export function mustDrop({ gate, waiting }: Context, { from, instance }: Received): boolean {
  const client = clientOf(from)!;
  if (gate.hasHadAnswers(client) || waiting.get(instance!)) return true;
  return waiting.isFullFor(client) && gate.isShut(client);
}

/**
 * Verifies a group's requests back to back, since a signature check pushes the protocol's code out
 * of the processor's caches. It takes one from each client: the rest may yet be dropped unread.
 */
export function verifyAhead(context: Context, envelopes: readonly Received[]): void {
  let senders: Set<Party> | undefined;
  for (const envelope of envelopes) {
    const { type, from } = envelope;
    if (type !== 'Request' || senders?.has(from) || mustDrop(context, envelope)) continue;
    (senders ??= new Set()).add(from);
    context.verifier.open(envelope);
  }
}

/** The paper's `Req`, from a replica that has named it or may. */
export function onForward(context: Context, forward: Verified<'Forward'>): Verdict<void> {
  const nested = context.verifier.openNested(forward.body.request, 'Request');
  const request = nested && validRequest(context, nested);
  if (request?.command.id !== forward.instance) return INVALID;
  if (!context.ledger.get(forward.instance)) admit(context, request, forward.replica);
}

/** A peer has named these requests. Those in the waiting room need no fetching. */
export function takeNamed(context: Context, ids: readonly Id[], source: ReplicaId): void {
  const { waiting, ledger } = context;
  for (const id of waiting.size > 0 ? ids : []) {
    const request = waiting.get(id);
    if (request && ledger.isLive(tagOf(id)) && !ledger.get(id)) admit(context, request, source);
  }
}

/** Votes on a request, refuses it, or keeps it. Returns false if it can do none of those yet. */
function admit(context: Context, request: Request, source: ReplicaId | undefined): boolean {
  const { id, client } = request.command;
  const tag = tagOf(id);
  const book = context.ledger.book(tag);
  const muted = context.isMuted(tag);
  const refusal = muted ? undefined : standingRefusal(book, request);
  const isVotable =
    !muted && !refusal && context.gate.admits(request.command, source !== undefined);

  if (!isVotable && !book.members?.has(id)) {
    // With no vote to pay for it, a request is kept only at the expense of whoever may name it.
    const payer = source ?? (muted ? context.self : undefined);
    if (payer === undefined || !book.chargeUnvoted(payer, request.size)) {
      if (refusal) refuse(context, { id, tag }, client, refusal);
      return muted || refusal !== undefined;
    }
  }
  voteOrRefuse(context, keep(context, request));
  // It may be the member that those held back were waiting behind.
  if (book.lateVotes.areHeldBack) voteOnMembers(context, book);
  return true;
}

/** Keeps a valid request until its tag is deleted. */
export function keep(context: Context, request: Request): Instance {
  const { ledger } = context;
  const { command, envelope } = request;
  const x = ledger.add(new Instance(command.id, command, context.tick));
  x.request = request;
  if (ledger.book(x.tag).members?.has(x.id) === false) x.outcome = VOID;
  else ledger.unfinished.add(x);
  context.remember(x, { kind: 'request', id: x.id, envelope });
  context.waiting.remove(x.id);
  context.held.wake(x.id);
  return x;
}

/**
 * P3: the revocation has run here, and this command, which conflicts with it, has not. So it runs
 * afterwards or never, and changes nothing either way. Its client is told so, with no agreement.
 */
function answerRevoked({ gate, out }: Context, request: Request): void {
  const { command } = request;
  if (gate.hasHadAnswers(command.client)) return out.drop('overflow', clientParty(command.client));
  gate.onAnswered(request);
  out.tell('executor', { type: 'barred', command });
}

/** Answers a resend from what is known, at most once a tick, since a broker can replay it too. */
function answerAgain(context: Context, x: Instance, request: Request): void {
  const { client } = request.command;
  context.out.drop('replayed', clientParty(client));
  if (x.answeredAtTick === context.tick) return;
  x.answeredAtTick = context.tick;
  const outcome = context.ledger.explicitOutcome(x.id);
  if (outcome === null) sendProofOfNoop(context, x, client);
  else if (outcome) context.out.tell('executor', { type: 'resent', id: x.id, client });
  else if (context.gate.isRevoked(client)) answerRevoked(context, request);
  else voteOrRefuse(context, x);
}

export function sendProofOfNoop(context: Context, x: Instance, client: string): void {
  const votes = [...(x.outcome?.certificate ?? [])];
  if (votes.length > 0) {
    context.out.send({ type: 'Commit', to: clientParty(client), instance: x.id, body: { votes } });
  }
  // Replicas that know the id only from a checkpoint can say no more than this, and f+1 must.
  if (context.ledger.isVoid(x.id)) sendVoid(context, x.id, client);
}

function sendVoid(context: Context, id: Id, client: string): void {
  context.out.send({ type: 'Void', to: clientParty(client), instance: id, body: {} });
}
