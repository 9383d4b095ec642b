import { clientOf, clientParty, tagOf, validCommand } from '@fastbft/wire';
import type { Command, Id, Party, Received, ReplicaId, Verified } from '@fastbft/wire';
import { sizeOf } from '../ledger/budget';
import { Instance, VOID } from '../ledger/instance';
import { INVALID } from '../verdict';
import type { Verdict } from '../verdict';
import type { Context } from './context';
import { refuse, standingRefusal, voteOrRefuse } from './voting';

/** Twice what one client library keeps in flight, since processes may share a credential. */
const UNDECIDED_PER_CLIENT = 64;

/** The paper's `Req`, from its client. */
export function onRequest(context: Context, request: Verified<'Request'>): Verdict<void> {
  const { ledger, out } = context;
  const id = request.instance!;
  const command = validCommand(request, context.verifier);
  if (!command) return INVALID;

  // Of a deleted tag only a result may be left. Its ids must never be called void.
  if (tagOf(id) < ledger.stable) {
    return out.tell('executor', { type: 'resent', id, client: command.client });
  }
  const x = ledger.get(id);
  if (x) return answerAgain(context, x, command.client);
  if (ledger.isVoid(id)) return sendVoid(context, id, command.client);
  admit(context, command, request.bytes, undefined);
}

/**
 * Whether a client is offering commands faster than they are decided. Each undecided one is resent
 * every tick, so with no limit a flood would leave no time to decide anything. Dropping a request
 * is only a lost message: its client resends it, and a peer that voted on it forwards it.
 */
export function mustWait({ ledger }: Context, sender: Party): boolean {
  return ledger.unfinished.countOf(clientOf(sender)!) >= UNDECIDED_PER_CLIENT;
}

/**
 * Verifies a group's requests back to back, since a signature check pushes the protocol's code out
 * of the processor's caches. It takes one from each client: the rest may yet have to wait.
 */
export function verifyAhead(context: Context, envelopes: readonly Received[]): void {
  let senders: Set<Party> | undefined;
  for (const envelope of envelopes) {
    const { type, from } = envelope;
    if (type !== 'Request' || senders?.has(from) || mustWait(context, from)) continue;
    (senders ??= new Set()).add(from);
    context.verifier.open(envelope);
  }
}

/** The paper's `Req`, from a replica that has named it or may. */
export function onForward(context: Context, forward: Verified<'Forward'>): Verdict<void> {
  const request = context.verifier.openNested(forward.body.request, 'Request');
  const command = request && validCommand(request, context.verifier);
  if (command?.id !== forward.instance) return INVALID;
  if (context.ledger.get(command.id)) return;
  admit(context, command, forward.body.request, forward.replica);
}

function admit(
  context: Context,
  command: Command,
  envelope: Uint8Array,
  source: ReplicaId | undefined,
): void {
  const { id, client } = command;
  const tag = tagOf(id);
  const book = context.ledger.book(tag);
  const muted = context.isMuted(tag);
  const refusal = standingRefusal(book, command);

  if ((muted || refusal) && !book.members?.has(id)) {
    // With no vote to pay for it, a request is kept only at the expense of whoever may name it.
    const payer = source ?? (muted ? context.self : undefined);
    if (payer === undefined || !book.chargeUnvoted(payer, sizeOf(command))) {
      if (refusal && !muted) refuse(context, { id, tag }, client, refusal);
      return;
    }
  }
  voteOrRefuse(context, keep(context, command, envelope));
}

/** Keeps a valid request until its tag is deleted. */
export function keep(context: Context, command: Command, envelope: Uint8Array): Instance {
  const { ledger } = context;
  const x = ledger.add(new Instance(command.id, command, context.tick));
  x.request = { command, envelope };
  if (ledger.book(x.tag).members?.has(x.id) === false) x.outcome = VOID;
  else ledger.unfinished.add(x);
  context.remember(x, { kind: 'request', id: x.id, envelope });
  context.held.wake(x.id);
  return x;
}

/** Answers a resend from what is known, at most once a tick, since a broker can replay it too. */
function answerAgain(context: Context, x: Instance, client: string): void {
  context.out.drop('replayed', clientParty(client));
  if (x.answeredAtTick === context.tick) return;
  x.answeredAtTick = context.tick;
  const outcome = context.ledger.explicitOutcome(x.id);
  if (outcome === undefined) voteOrRefuse(context, x);
  else if (outcome === null) sendProofOfNoop(context, x, client);
  else context.out.tell('executor', { type: 'resent', id: x.id, client });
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
