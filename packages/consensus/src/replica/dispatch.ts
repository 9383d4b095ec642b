import { parseEnvelope, sameBytes, tagOf } from '@fastbft/wire';
import type { Received, Verified } from '@fastbft/wire';
import type { Instance } from '../ledger/instance';
import { INVALID, Objection, lacking } from '../verdict';
import type { Verdict } from '../verdict';
import { AWAITS_QUORUM, chargeBulk, isNeededForProgress } from './bulk';
import { onFetch, onHeartbeat, onProgress, onSync, sendCertificate } from './catch-up';
import { onCommit } from './commit';
import type { Context } from './context';
import { onFastVote } from './fast-path';
import { onPropose, onStatus, onValidate, onValidateOk, onVote } from './recovery-path';
import { mustDrop, onForward, onRequest } from './requests';
import { announce } from './tick';
import { onNewView, onViewChange } from './views';
import { compareWithEarlier, isConsistent, shelvedBytes, shelvedFastVote } from './witness';

/** Their sender is still in recovery, so on a finished instance the answer is the certificate. */
const WANT_AN_ANSWER = new Set(['Status', 'Validate', 'Propose', 'ViewChange', 'NewView']);
/** These count only in their own view, or move the receiver up to it. */
const BOUND_TO_VIEW = new Set(['Status', 'Validate', 'ValidateOk', 'Propose', 'ViewChange']);

/** Verifies an envelope, unless it can no longer matter. */
export function open(context: Context, envelope: Received): Verified | undefined {
  const x = envelope.instance ? context.ledger.get(envelope.instance) : undefined;
  if (envelope.type === 'Request' && !x && mustDrop(context, envelope)) {
    const reason = context.waiting.get(envelope.instance!) ? 'replayed' : 'overflow';
    return void context.out.drop(reason, envelope.from);
  }
  const twin = envelope.type === 'FastVote' ? x?.fastVotes[0]?.message : undefined;
  const message = isStale(context, envelope, x) ? 'stale' : context.verifier.open(envelope, twin);
  if (typeof message !== 'string') return message;
  context.out.drop(message, envelope.from);
  return undefined;
}

function isStale(context: Context, envelope: Received, x: Instance | undefined): boolean {
  const { type, instance, view, replica, encodedBody } = envelope;
  if (instance === null || type === 'Request') return false;
  if (!x) return tagOf(instance) <= context.ledger.stable;
  if (type === 'Forward') return true;
  if (!x.outcome) return BOUND_TO_VIEW.has(type) && view < x.view;
  if (type !== 'FastVote') return !WANT_AN_ANSWER.has(type);
  // A late fast vote matters only as proof that its sender has cast two.
  const bytes = shelvedBytes(context, x, replica!);
  const earlier = bytes && parseEnvelope(bytes, context.cluster);
  return typeof earlier !== 'object' || sameBytes(earlier.encodedBody, encodedBody);
}

/** Acts on a verified message, or says why it cannot. */
export function dispatch(context: Context, message: Verified): Verdict<void> {
  const { ledger } = context;
  const id = message.instance;
  if (id === null) return dispatchGeneral(context, message);

  const tag = tagOf(id);
  // Further ahead than this, the way to catch up is a checkpoint.
  if (tag > ledger.open + 2) return context.out.drop('overflow', message.from);
  if (message.type === 'Request') return onRequest(context, message);
  if (tag > ledger.open) return new Objection(id);

  const x = ledger.get(id);
  if (x?.outcome) return answerFinished(context, x, message);
  if (tag <= ledger.stable) return;
  if (message.type === 'Forward') return onForward(context, message);
  if (!x) return ledger.isVoid(id) ? undefined : lacking([id], []); // R1
  return dispatchUnfinished(context, x, message);
}

function dispatchUnfinished(context: Context, x: Instance, message: Verified): Verdict<void> {
  const mayKeep = message.type === 'Commit' || chargeBulk(context, x, message);
  if (!mayKeep && AWAITS_QUORUM.has(message.type) && !isNeededForProgress(context, x)) {
    return context.out.drop('overflow', message.from);
  }
  if (message.view > 0 && !isConsistent(context, x, message, mayKeep)) return;
  switch (message.type) {
    case 'FastVote':
      return onFastVote(context, x, message);
    case 'Status':
      return onStatus(context, x, message);
    case 'Validate':
      return onValidate(context, x, message);
    case 'ValidateOk':
      return onValidateOk(context, x, message);
    case 'Propose':
      return onPropose(context, x, message);
    case 'Vote':
      return onVote(context, x, message);
    case 'ViewChange':
      return onViewChange(context, x, message);
    case 'NewView':
      return onNewView(context, x, message);
    case 'Commit':
      return onCommit(context, x, message);
    default:
      return INVALID;
  }
}

function answerFinished(context: Context, x: Instance, message: Verified): void {
  const peer = context.peers.get(message.replica);
  if (peer && WANT_AN_ANSWER.has(message.type)) return sendCertificate(context, peer, x.id); // R7
  const earlier = message.type === 'FastVote' && shelvedFastVote(context, x, message.replica);
  if (earlier) compareWithEarlier(context, earlier, message);
}

function dispatchGeneral(context: Context, message: Verified): Verdict<void> {
  if (message.type === 'Hello') return announce(context, message.from);
  const peer = context.peers.get(message.replica);
  if (!peer) return;
  switch (message.type) {
    case 'Heartbeat':
      return onHeartbeat(context, peer, message.body);
    case 'Sync':
      return onSync(context, peer, message.body.from);
    case 'Progress':
      return onProgress(context, peer, message.body);
    case 'Fetch':
      return onFetch(context, peer, message);
    default:
      return INVALID;
  }
}
