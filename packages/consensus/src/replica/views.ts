import { asView, coordinatorOf, isCloseId, replicaParty } from '@fastbft/wire';
import type { Verified, View } from '@fastbft/wire';
import { isLateView } from '../balance';
import { Coordinator } from '../coordinator';
import { roundOf } from '../ledger/instance';
import type { DecodedStatus, Instance } from '../ledger/instance';
import { coordinatorAddress } from '../mail';
import { labelled } from '../validity';
import { INVALID } from '../verdict';
import type { Verdict } from '../verdict';
import { askForCertificate } from './catch-up';
import type { Context } from './context';
import { isHopeless, noteFailure, noteTimeout, viewTimeoutMs } from './view-timing';
import { signList } from './voting';

/** The paper's "entering view v". `viewChanges` is the evidence for it, if that is what moved us. */
export function enterView(
  context: Context,
  x: Instance,
  view: View,
  viewChanges: readonly Uint8Array[] = [],
): void {
  if (x.outcome || view <= x.view || context.isMuted(x.tag)) return;
  // A correct replica has closed this tag, and closing is always safe.
  if (isCloseId(x.id)) signList(context, context.ledger.book(x.tag));
  if (!x.fastVote) return; // R1

  stopView(context, x);
  x.view = view;
  x.viewChanges = viewChanges;
  roundOf(x).enteredAtMs = context.nowMs;
  context.promise(x, { kind: 'view', id: x.id, view, viewChanges: [...viewChanges] });
  context.out.emit({ type: 'view', id: x.id, view });
  // Only here, never on restart: a coordinator that lost its memory could propose twice (R7).
  if (coordinatorOf(x.id, view, context.cluster) === context.self) spawnCoordinator(context, x);
  startViewTimer(context, x);
  sendViewMessages(context, x);
}

function spawnCoordinator(context: Context, x: Instance): void {
  const round = roundOf(x);
  round.labels = [];
  context.out.push({
    type: 'spawn',
    address: coordinatorAddress(x.id, x.view),
    actor: new Coordinator(context.cluster, x.id, x.view),
  });
  if (x.request) askForCertificate(context, x);
  for (const status of round.statuses.values()) passToCoordinator(context, x, status);
}

export function passToCoordinator(context: Context, x: Instance, status: DecodedStatus): void {
  const labels = x.round?.labels;
  if (!labels || status.message.view !== x.view) return;
  const address = coordinatorAddress(x.id, x.view);
  context.out.tell(address, { type: 'status', status: labelled(status, labels) });
}

/** Stops the current view's timer and coordinator. */
export function stopView(context: Context, x: Instance): void {
  if (x.timed) context.out.cancelTimer(x.id);
  x.timed = false;
  if (!x.round?.labels) return;
  x.round.labels = undefined;
  context.out.push({ type: 'stop', address: coordinatorAddress(x.id, x.view) });
  context.out.tell('recovery', { type: 'abandon', waiter: x.id, view: x.view });
}

/** An instance's timer bears its id. */
export function startTimer(context: Context, x: Instance, delayMs: number): void {
  x.timed = true;
  context.out.setTimer(x.id, delayMs);
}

export function startViewTimer(context: Context, x: Instance): void {
  startTimer(context, x, viewTimeoutMs(context, x));
}

export function onTimer(context: Context, x: Instance): void {
  x.timed = false;
  if (x.view === 0) return enterView(context, x, asView(1));
  noteTimeout(context, x);
  giveUp(context, x, x.view);
}

/** Asks to leave a view, once, if this replica is in it. It goes on voting there meanwhile. */
export function giveUp(context: Context, x: Instance, view: View): void {
  if (x.outcome || view !== x.view || roundOf(x).gaveUp === view) return;
  roundOf(x).gaveUp = view;
  context.broadcast(x, { type: 'ViewChange', view, body: {} });
}

/** Sends all that this replica has to say in its current view. It is repeated each tick (R12). */
export function sendViewMessages(context: Context, x: Instance): void {
  const { view, vote, viewChanges } = x;
  const round = roundOf(x);
  const coordinator = coordinatorOf(x.id, view, context.cluster);
  if (viewChanges.length > 0) {
    context.broadcast(x, { type: 'NewView', view, body: { viewChanges: [...viewChanges] } });
  }
  if (vote?.view === view) {
    context.broadcast(x, { type: 'Vote', view, body: { value: vote.value } });
  } else {
    const body = { fastVote: x.fastVote!, vote: vote ?? null };
    context.out.send({ type: 'Status', to: replicaParty(coordinator), instance: x.id, view, body });
  }
  if (isHopeless(context, x)) round.gaveUp = view;
  if (round.gaveUp === view) context.broadcast(x, { type: 'ViewChange', view, body: {} });
}

export function onViewChange(context: Context, x: Instance, message: Verified<'ViewChange'>): void {
  const { viewChanges } = roundOf(x);
  if (message.view > (viewChanges.get(message.replica)?.view ?? 0)) {
    viewChanges.set(message.replica, message);
  }
  // P5: a coordinator may resign. The time that it took counts against it all the same.
  const { cluster } = context;
  const isResignation = message.replica === coordinatorOf(x.id, message.view, cluster);
  if (isResignation && message.view === x.view && !isLateView(x.view, cluster)) {
    noteFailure(context, x);
    if (!context.isMuted(x.tag)) giveUp(context, x, x.view);
  }
  leaveIfAsked(context, x, message.view);
}

/** Enters the next view if f+1 replicas have asked to leave this one. */
export function leaveIfAsked(context: Context, x: Instance, view: View): void {
  const alike = [...roundOf(x).viewChanges.values()].filter((change) => change.view === view);
  const needed = context.cluster.f + 1;
  if (alike.length < needed) return;
  const evidence = alike.slice(0, needed).map(({ bytes }) => bytes);
  enterView(context, x, asView(view + 1), evidence);
}

/** Forwarded evidence. Without it a faulty replica could keep one correct replica a view ahead. */
export function onNewView(
  context: Context,
  x: Instance,
  { view, body }: Verified<'NewView'>,
): Verdict<void> {
  if (view <= x.view) return;
  const evidence = context.verifier.openGroup(body.viewChanges, 'ViewChange');
  if (evidence?.length !== context.cluster.f + 1) return INVALID;
  if (evidence[0].instance !== x.id || evidence[0].view !== view - 1) return INVALID;
  enterView(context, x, view, body.viewChanges);
}
