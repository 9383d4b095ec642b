import { coordinatorOf, isCloseId } from '@fastbft/wire';
import { roundOf } from '../ledger/instance';
import type { Instance } from '../ledger/instance';
import type { Context } from './context';
import type { Pace } from './pace';

// P6. Leaving a view early is always safe. So an instance's first views are hasty: they follow the
// pace that the cluster has shown. The later ones follow Δ alone, and progress rests on those.

const TIMEOUT_DELTAS = { '5f+1': 6, '7f+1': 4 };
const MAX_BACKOFF = 16;
/** A hasty view may take this many times as long as expected. */
const PATIENCE = 4;
/** A view has up to this many rounds of messages. The fast votes had one. */
const ROUNDS_PER_VIEW = 5;

const paceOf = ({ paces }: Context, x: Instance): Pace =>
  isCloseId(x.id) ? paces.closes : paces.commands;

const isHasty = ({ cluster }: Context, x: Instance): boolean => x.view <= 2 * cluster.f + 1;

/** The instance's own fast votes show at once that the network has become slower. */
function expectedMs(context: Context, x: Instance): number {
  const round = roundOf(x);
  round.fastRoundMs ??= context.nowMs - x.votedAtMs;
  return Math.max(paceOf(context, x).usualMs, ROUNDS_PER_VIEW * round.fastRoundMs);
}

/** How long to wait for the fast votes that are missing, once Q are in and do not commit. */
export const lastVoteWaitMs = (context: Context, x: Instance): number =>
  Math.min(context.cluster.deltaMs, expectedMs(context, x) / 2);

/** It backs off, so that too small a Δ slows a cluster and does not stop it. */
export function viewTimeoutMs(context: Context, x: Instance): number {
  const { protocol, deltaMs } = context.cluster;
  const backoff = Math.min(2 ** Math.floor(roundOf(x).timeouts / 2), MAX_BACKOFF);
  const fullMs = TIMEOUT_DELTAS[protocol] * deltaMs * backoff;
  return isHasty(context, x) ? Math.min(fullMs, PATIENCE * expectedMs(context, x)) : fullMs;
}

/** Whether to give up on the view at once: its coordinator is away, or has been slow of late. */
export function isHopeless(context: Context, x: Instance): boolean {
  const coordinator = coordinatorOf(x.id, x.view, context.cluster);
  if (context.peers.absent(x.tag, context.tick).includes(coordinator)) return true;
  return isHasty(context, x) && paceOf(context, x).isSlow(coordinator, context.nowMs);
}

export function noteTimeout(context: Context, x: Instance): void {
  if (!isHasty(context, x)) roundOf(x).timeouts++;
  noteFailure(context, x);
}

/** The view has timed out, or its coordinator has resigned. */
export function noteFailure(context: Context, x: Instance): void {
  if (isHasty(context, x)) noteEnd(context, x, false);
}

export const noteDecision = (context: Context, x: Instance): void => noteEnd(context, x, true);

/** Charges the time that the view took to its coordinator, unless that had to wait for a lower rank. */
function noteEnd(context: Context, x: Instance, hasDecided: boolean): void {
  const { nowMs, cluster } = context;
  const round = roundOf(x);
  if (round.enteredAtMs === undefined || round.waits.length > 0) return;
  const coordinator = coordinatorOf(x.id, x.view, cluster);
  const pace = paceOf(context, x);
  const tookMs = nowMs - round.enteredAtMs;
  if (hasDecided) pace.noteDecision(coordinator, tookMs);
  // Resigning at once must not improve a coordinator's record.
  const chargedMs = hasDecided ? tookMs : Math.max(tookMs, pace.usualMs);
  if (round.chargedView !== x.view) pace.charge(coordinator, chargedMs, nowMs);
  round.chargedView = x.view;
}
