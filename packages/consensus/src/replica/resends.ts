import { interleaved } from '@fastbft/actors';
import { ENCODED_ID_BYTES, asView, isCloseId } from '@fastbft/wire';
import type { Instance } from '../ledger/instance';
import { idCount } from '../rules';
import type { Context } from './context';
import { considerRecovery } from './fast-path';
import { enterView, sendViewMessages } from './views';
import { isWaitingAtGate, voteOrRefuse } from './voting';

const RESEND_AFTER_TICKS = 2;
/** For each tag, in a tick. With the default caps, that is a small vote on all of a full tag. */
const RESEND_BYTES = 2 * 1024 * 1024;
const ENVELOPE_BYTES = 448;
/** What it counts for to try a command at the gate again, for each of its keys. */
const KEY_BYTES = 16;

/** Says again all that this replica has said of an unfinished instance. */
export function resend(context: Context, x: Instance): void {
  if (context.isMuted(x.tag)) return;
  if (!x.fastVote) return voteOrRefuse(context, x);
  if (!isCloseId(x.id)) context.broadcast(x, { type: 'FastVote', body: x.fastVote });
  if (x.view > 0) sendViewMessages(context, x);
  else if (isCloseId(x.id)) enterView(context, x, asView(1));
  else considerRecovery(context, x);
}

function costOf({ fastVote, vote, view, request }: Instance): number {
  if (!fastVote) return ENVELOPE_BYTES + KEY_BYTES * request!.size.keys;
  const once = ENVELOPE_BYTES + ENCODED_ID_BYTES * idCount(fastVote);
  return view === 0 ? once : 2 * once + ENCODED_ID_BYTES * idCount(vote?.value ?? null);
}

/**
 * P7: closes go first, and then the older tag, since all else waits for those. Within a tag the
 * client names take turns, so one with a long queue holds up only its own.
 */
export function resendOverdue(context: Context): void {
  const { ledger, tick } = context;
  const tags = [new Map<string, Instance[]>(), new Map<string, Instance[]>()];
  for (const x of [...ledger.unfinished]) {
    if (!x.request) resend(context, x);
    else if (tick - x.bornAtTick < RESEND_AFTER_TICKS) continue;
    else if (x.fastVote || isWaitingAtGate(context, x)) {
      const queues = tags[x.tag === ledger.open ? 1 : 0]!;
      const { client } = x.request.command;
      if (!queues.get(client)?.push(x)) queues.set(client, [x]);
    }
  }
  for (const queues of tags) {
    let bytes = 0;
    for (const x of interleaved<Instance>(queues.values())) {
      if (bytes >= RESEND_BYTES) break;
      bytes += costOf(x);
      // To the back of the queue, so that each has its turn when there are too many.
      ledger.unfinished.delete(x);
      ledger.unfinished.add(x);
      resend(context, x);
    }
  }
}
