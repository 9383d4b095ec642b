import { asView, coordinatorOf } from '@fastbft/wire';
import type { Body, Dependencies, Id, MessageType } from '@fastbft/wire';
import type { HandmadeRequest } from '../handmade';
import { dependencies } from '../handmade';
import type { Message, Pattern } from '../message';
import { Simulation } from '../simulation';
import type { SimulationOptions } from '../world';

// The steps that schedules share. Unless a test says otherwise n = 6, so Q = 5 and T = 3.

/** The Byzantine replica. It says only what the script signs for it. */
export const Z = 0;
export const CORRECT = [1, 2, 3, 4, 5];
export const NONE = dependencies();

type Request = HandmadeRequest;

export const withZ = (options: SimulationOptions = {}): Simulation =>
  new Simulation({ byzantine: [Z], ...options });

/** These replicas receive these requests now, in this order. */
export function see(sim: Simulation, replicas: readonly number[], ...requests: Request[]): void {
  for (const request of requests) sim.deliver(request, replicas);
}

/** Replicas 1 and 2 see y then x, and the others x then y. All that they say of either is held. */
export function split(sim: Simulation, y: Request, x: Request): void {
  sim.hold({ instance: [x, y] });
  see(sim, [1, 2], y, x);
  see(sim, CORRECT.slice(2), x, y);
}

/** The first message that matches, once there is one. */
export function first<Type extends MessageType>(
  sim: Simulation,
  pattern: Pattern<Type>,
): Message<Type> {
  for (let tenths = 0; tenths < 1000; tenths++) {
    const [message] = sim.sent(pattern);
    if (message) return message;
    sim.run(0.1);
  }
  throw new Error(`no ${pattern.type} from ${pattern.from ?? 'anybody'} within 100Δ`);
}

/** The correct replicas that have sent a message that matches. */
export const senders = (sim: Simulation, pattern: Pattern): number[] =>
  sim.correct.map(({ id }) => id).filter((from) => sim.sent({ ...pattern, from }).length > 0);

/** Z's `Status`, signed for the view's coordinator. */
export function statusOfZ(
  sim: Simulation,
  x: Request,
  fastVote: Dependencies,
  view = 1,
  vote: Body<'Status'>['vote'] = null,
): Message<'Status'> {
  const to = coordinatorOf(x.id, asView(view), sim.cluster);
  return sim.sign(Z, { type: 'Status', instance: x, view, to, body: { fastVote, vote } });
}

/** These replicas' statuses, as evidence. */
export const statusesOf = (
  sim: Simulation,
  x: { readonly id: Id },
  from: number[],
  view = 1,
): Uint8Array[] =>
  from.map((id) => first(sim, { type: 'Status', instance: x, view, from: id }).bytes);

/** Lets x go on, such that S in view 1 is these replicas' statuses and Z's with this fast vote. */
export function recover(sim: Simulation, x: Request, from: number[], byZ: Dependencies): void {
  const others = sim.correct.map(({ id }) => id).filter((id) => !from.includes(id));
  sim.allow({ instance: x });
  sim.drop({ type: 'Status', instance: x, view: 1, from: others });
  // A script takes its time, which must not end the view.
  const untilMs = (sim.nowDeltas + 3) * sim.cluster.deltaMs;
  sim.drop({
    type: 'ViewChange',
    instance: x,
    view: 1,
    where: ({ sentAtMs }) => sentAtMs < untilMs,
  });
  sim.deliver(statusOfZ(sim, x, byZ));
}

/** SPLIT, in which y then recovers with S = {1, 2, 3, 4, Z: ∅} and commits (y, ∅). */
export function splitAndCommit(sim: Simulation, y: Request, x: Request): void {
  split(sim, y, x);
  recover(sim, y, [1, 2, 3, 4], NONE);
  untilCommitted(sim, y);
}

/** Z casts the same fast vote as replica 1, toward these replicas or all. */
export function voteAlong(sim: Simulation, x: Request, to?: readonly number[]): void {
  const { body } = first(sim, { type: 'FastVote', instance: x, from: 1 });
  sim.deliver(sim.sign(Z, { type: 'FastVote', instance: x, body }), to);
}

export function untilCommitted(sim: Simulation, x: Request, at?: readonly number[]): void {
  const replicas = at?.map((id) => sim.replica(id)) ?? sim.correct;
  sim.runUntil(() => replicas.every((replica) => replica.commitOf(x)), 100);
}

/** Delivers a request to all, and runs until every replica has executed it. */
export function execute(sim: Simulation, x: Request): void {
  sim.deliver(x);
  sim.runUntil(() => sim.correct.every(({ applied }) => applied.has(x.id)));
}

/** The newest tag that a replica has opened. */
export const openTag = (sim: Simulation, id = 1): number =>
  sim.replica(id).eventsOf('opened').at(-1)?.tag ?? 1;

export const stableEpoch = (sim: Simulation, id: number): number =>
  sim.replica(id).eventsOf('checkpoint').at(-1)?.checkpoint.epoch ?? 0;

/** Opens the next tag at these replicas or all. The one before closes a few Δ later. */
export function turn(sim: Simulation, at = sim.correct.map(({ id }) => id)): void {
  const tag = openTag(sim, at[0]) + 1;
  for (const id of at) sim.replica(id).wantTurn();
  sim.runUntil(() => at.every((id) => openTag(sim, id) >= tag));
  sim.run(0);
}

export function untilStable(sim: Simulation, epoch: number, at?: readonly number[]): void {
  const ids = at ?? sim.correct.map(({ id }) => id);
  sim.runUntil(() => ids.every((id) => stableEpoch(sim, id) >= epoch));
  sim.run(0);
}

/** Ends the newest tag, and runs until these replicas or all hold its checkpoint. */
export function checkpoint(sim: Simulation, at?: number[]): void {
  const epoch = openTag(sim, at?.[0]);
  turn(sim, at);
  untilStable(sim, epoch, at);
}

/** Lifts every rule, and runs until all work is done. The checkers have watched throughout. */
export function finish(sim: Simulation): void {
  sim.heal();
  sim.settle();
}

/** What a new client reads under a key. */
export function read(sim: Simulation, key = 'k'): unknown {
  const get = sim.client('reader').submit({ op: 'get', key });
  sim.runUntil(() => get.status === 'ok');
  return get.output;
}

export const idsOf = (...requests: Request[]): Id[] => requests.map(({ id }) => id);

/** Which case of `Propose` each view's correct coordinator followed, as `view:case`. */
export const proposalsFor = (sim: Simulation, { id }: { readonly id: Id }): string[] =>
  sim.correct
    .flatMap((replica) => replica.eventsOf('proposed'))
    .filter((event) => event.id === id)
    .sort((a, b) => a.view - b.view)
    .map((event) => `${event.view}:${event.case}`);

/** Why a replica has dropped messages from one party, leaving out those that came too late. */
export const dropsAt = (sim: Simulation, id: number, party = `r${Z}`): string[] =>
  sim
    .replica(id)
    .eventsOf('dropped')
    .filter(({ from, reason }) => from === party && reason !== 'stale')
    .map(({ reason }) => reason);
