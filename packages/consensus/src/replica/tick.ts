import { ALL_CLIENTS, TIME_ANNOUNCED_EVERY_MS } from '@fastbft/wire';
import type { Party } from '@fastbft/wire';
import { pullMissing, sendHeartbeat } from './catch-up';
import type { Context } from './context';
import { MAX_TAG_TICKS } from './peers';
import { resendOverdue } from './resends';

// A tick is 2Δ.
const STUCK_AFTER_TICKS = 5;

export function announce(context: Context, to: Party = ALL_CLIENTS): void {
  const time = context.timeEvery(to === ALL_CLIENTS ? TIME_ANNOUNCED_EVERY_MS : 0);
  context.out.send({ type: 'Announce', to, body: { open: context.ledger.open, ...time } });
}

/** The replica's periodic work: heartbeat, announcement, resends and pulls. */
export function onTick(context: Context): void {
  for (const peer of context.peers.all) {
    peer.served.bytes = peer.accused = 0;
    peer.served.certificates.clear();
  }
  sendHeartbeat(context);
  announce(context);
  pullMissing(context);
  context.tick++;
  context.gate.onTick(context.tick);
  context.reads.onTick(context.tick);
  context.waiting.expire(context.tick);
  context.waiting.stirAll();
  resendOverdue(context);
  const isHeldUp = context.gate.wideClaims.review(context.tick);
  if (isHeldUp || isTagOverdue(context)) context.wantTurn(context.ledger.open);
  context.out.setTimer('tick', 2 * context.cluster.deltaMs);
}

/** The close is what frees a stuck command. One that has no vote here cannot ask for it. */
function isTagOverdue({ ledger, tick }: Context): boolean {
  for (const x of ledger.unexecuted) {
    if (x.tag === ledger.open && !x.order && tick - x.bornAtTick >= STUCK_AFTER_TICKS) return true;
  }
  const oldest = ledger.book(ledger.open).commands[0];
  return oldest !== undefined && tick - oldest.bornAtTick >= MAX_TAG_TICKS;
}
