import type { Id, Protocol } from '@fastbft/wire';
import { Random } from '../random';
import { Simulation } from '../simulation';
import { spreadOf } from './spread';
import type { Spread } from './spread';

export const ROUTES = {
  fast: 'fast path',
  union: 'recovery: the union',
  candidate: 'recovery: the candidate',
  waited: 'recovery: the candidate, after a wait',
  refuted: 'recovery: the candidate is refuted',
  viewChange: 'recovery in a later view',
} as const;
export type Route = keyof typeof ROUTES;

function routeOf({ correct }: Simulation, id: Id): Route {
  const { view } = correct[0]!.commitOf({ id })!;
  if (view !== 1) return view === 0 ? 'fast' : 'viewChange';
  const events = correct.flatMap((replica) => replica.events);
  const proposal = events.find((event) => event.type === 'proposed' && event.id === id);
  if (proposal?.type === 'proposed' && (proposal.case === 'union' || proposal.case === 'refuted')) {
    return proposal.case;
  }
  const waited = events.some((event) => event.type === 'waiting' && event.id === id);
  return waited ? 'waited' : 'candidate';
}

/**
 * Counts the message delays from a client's send until every correct replica has committed. Every
 * message takes exactly Δ, and in each round up to four conflicting commands reach each replica in
 * an order of its own. Some pairs split the replicas evenly. In every third round one replica is
 * silent.
 */
export function countMessageDelays(
  protocol: Protocol,
  rounds: number,
): Record<Route, Spread | null> {
  const samples: { route: Route; delays: number }[] = [];
  for (let seed = 0; seed < rounds; seed++) {
    const random = new Random(seed);
    const byzantine = seed % 3 === 2 ? [0] : [];
    const simulation = new Simulation({ seed, protocol, byzantine, delayDeltas: 1 });
    // Long enough for the others to notice who is silent.
    simulation.run(8);
    const sentAtDeltas = simulation.nowDeltas;
    const requests = Array.from({ length: 1 + (seed % 4) }, () => simulation.request());
    simulation.run(1);
    for (const { id } of simulation.correct) {
      const halved = id % 2 === 0 ? requests : requests.toReversed();
      const order = seed % 8 === 1 ? halved : random.shuffled(requests);
      for (const request of order) simulation.deliver(request, id);
    }
    for (const request of requests) {
      simulation.runUntil(() => simulation.correct.every((replica) => replica.commitOf(request)));
    }
    for (const request of requests) {
      const times = simulation.correct.map((replica) => replica.commitOf(request)!.atMs);
      const delays = Math.max(...times) / simulation.cluster.deltaMs - sentAtDeltas;
      samples.push({ route: routeOf(simulation, request.id), delays });
    }
  }
  const spreads = Object.keys(ROUTES).map((route) => [
    route,
    spreadOf(samples.filter((sample) => sample.route === route).map(({ delays }) => delays)),
  ]);
  return Object.fromEntries(spreads) as Record<Route, Spread | null>;
}
