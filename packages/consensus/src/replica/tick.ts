import { ALL_CLIENTS, asView, isCloseId } from '@fastbft/wire';
import type { Party } from '@fastbft/wire';
import type { Instance } from '../ledger/instance';
import { pullMissing, sendHeartbeat } from './catch-up';
import type { Context } from './context';
import { considerRecovery } from './fast-path';
import { enterView, sendViewMessages } from './views';
import { voteOrRefuse } from './voting';

// A tick is 2Δ.
const RESEND_AFTER_TICKS = 2;
const STUCK_AFTER_TICKS = 5;
/** A tag in use ends by then even if it is far from full, so that state is compared often. */
const MAX_TAG_TICKS = 25;
/** Few, since a backlog is more often overload than loss, and resends add to that. */
const RESENDS_PER_TICK = 16;

export function announce(context: Context, to: Party = ALL_CLIENTS): void {
  context.out.send({ type: 'Announce', to, body: { open: context.ledger.open } });
}

/** The replica's periodic work: heartbeat, announcement, resends and pulls. */
export function onTick(context: Context): void {
  const { ledger } = context;
  for (const peer of context.peers.all) {
    peer.served.bytes = peer.accused = 0;
    peer.served.certificates.clear();
  }
  sendHeartbeat(context);
  announce(context);
  pullMissing(context);
  context.tick++;

  const overdue = [...ledger.unfinished]
    .filter((x) => context.tick - x.bornAtTick >= RESEND_AFTER_TICKS)
    .slice(0, RESENDS_PER_TICK);
  for (const x of overdue) {
    // To the back of the queue, so that each has its turn when there are too many.
    ledger.unfinished.delete(x);
    ledger.unfinished.add(x);
    resend(context, x);
    if (context.tick - x.bornAtTick >= STUCK_AFTER_TICKS) context.wantTurn(x.tag);
  }
  const oldest = ledger.book(ledger.open).commands[0];
  if (oldest && context.tick - oldest.bornAtTick >= MAX_TAG_TICKS) context.wantTurn(ledger.open);
  context.out.setTimer('tick', 2 * context.cluster.deltaMs);
}

/** Says again all that this replica has said of an unfinished instance. */
export function resend(context: Context, x: Instance): void {
  if (context.isMuted(x.tag)) return;
  if (!x.fastVote) return voteOrRefuse(context, x);
  if (!isCloseId(x.id)) context.broadcast(x, { type: 'FastVote', body: x.fastVote });
  if (x.view > 0) sendViewMessages(context, x);
  else if (isCloseId(x.id)) enterView(context, x, asView(1));
  else considerRecovery(context, x);
}
