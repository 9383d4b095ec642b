import type { Id } from '@fastbft/wire';
import type { InstanceDescription, ReplicaDescription } from '../description';
import { VOID } from '../ledger/instance';
import type { Instance } from '../ledger/instance';
import type { Context } from './context';
import { shelvedFastVote } from './witness';

export function describeReplica(context: Context): ReplicaDescription {
  const { open, stable, unfinished } = context.ledger;
  return {
    open,
    stable,
    muted: context.mutedThrough > stable,
    unfinished: unfinished.size,
    held: context.held.all.size + context.waiting.size,
    silent: context.peers.silent(context.tick).map((peer) => peer.id),
    halting: context.peers.halting(context.tick).map((peer) => peer.id),
    behind: Math.max(0, context.peers.newestOpen(context.cluster.f) - open),
    clocks: context.peers.all.flatMap(({ id, clockAheadMs }) =>
      clockAheadMs === undefined ? [] : { replica: id, aheadMs: clockAheadMs },
    ),
  };
}

export function describeInstance(context: Context, id: Id): InstanceDescription | null {
  const { ledger, cluster } = context;
  const x = ledger.get(id);
  if (!x) return null;
  const { outcome } = x;
  const fastVotes = outcome
    ? cluster.replicaIds.flatMap((replica) => shelvedFastVote(context, x, replica) ?? [])
    : x.fastVotes.map(({ message }) => message);
  const waitingFor = outcome
    ? (outcome.value?.explicit ?? []).filter(
        (y) => !ledger.get(y)?.order && ledger.explicitOutcome(y) !== null,
      )
    : (x.round?.waits ?? []).filter((y) => !ledger.isDecided(y));
  return {
    id,
    phase: phaseOf(x),
    client: x.request?.command.client ?? null,
    reads: x.keys.reads,
    writes: x.keys.writes,
    adds: x.keys.adds,
    time: x.request?.command.time ?? null,
    view: x.view,
    fastVotes: fastVotes.map(({ replica, body }) => ({ replica, value: body })),
    votes: [...(x.round?.votes.values() ?? [])].map(({ message: { replica, view, body } }) => ({
      replica,
      view,
      value: body.value,
    })),
    decided: outcome && outcome !== VOID ? { view: outcome.view, value: outcome.value } : null,
    waitingFor: x.order ? [] : waitingFor,
  };
}

function phaseOf(x: Instance): InstanceDescription['phase'] {
  if (x.order) return 'ordered';
  if (x.outcome === VOID) return 'void';
  if (x.outcome) return x.outcome.value ? 'committed' : 'noop';
  if (x.view > 0) return 'recovering';
  return x.request && !x.fastVote ? 'refused' : 'voting';
}
