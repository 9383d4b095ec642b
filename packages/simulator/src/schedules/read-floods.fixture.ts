import assert from 'node:assert/strict';
import { checkFairness, serviceOf } from '../checkers/fairness';
import { Simulation } from '../simulation';
import { READER, handmadeReads, withClients, write } from './reading';

const gets = (count: number, key: string): unknown[] => Array(count).fill({ op: 'get', key });

/** What each name sends to every replica in each half Δ. All but `hanging` overspend its allowance. */
export const FLOODS = {
  cheap: { reads: 32, operations: gets(1, 'quiet'), isWatched: false },
  heavy: { reads: 4, operations: gets(8, 'large'), isWatched: false },
  hanging: { reads: 4, operations: gets(64, 'hung'), isWatched: false },
  watchers: { reads: 4, operations: gets(64, 'mine'), isWatched: true },
};
export type Flood = keyof typeof FLOODS;

/** A short Δ makes the allowance small, and so a flood cheap to simulate. */
export const SHORT_DELTA_MS = 10;

export function floodable(): Simulation {
  const sim = withClients(new Simulation({ deltaMs: SHORT_DELTA_MS, onRefuted: 'union' }));
  write(sim, { op: 'put', key: 'large', value: 'x'.repeat(8192) });
  return sim;
}

/** Writes the key again and again. Each write's votes are held for longer than a read waits. */
function keepHanging(sim: Simulation): void {
  const x = sim.request({ writes: ['hung'], tag: sim.replica(1).openTag });
  const pause = sim.hold({ instance: x });
  sim.world.network.inject(x.message);
  sim.after(5, () => pause.lift());
  sim.after(5, () => keepHanging(sim));
}

/** One name for each of the floods keeps it up from now on, at these replicas or all. */
export function startFloods(
  sim: Simulation,
  floods: readonly Flood[],
  replicas: readonly number[] = sim.cluster.replicaIds,
): void {
  if (floods.includes('hanging')) keepHanging(sim);
  floods.forEach((flood, at) => {
    const { reads, operations, isWatched } = FLOODS[flood];
    const send = handmadeReads(sim, `${flood}-${at}`, operations, { isWatched });
    const burst = (): void => {
      for (let count = 0; count < reads; count++) send(replicas);
      sim.after(0.5, burst);
    };
    burst();
  });
}

/** Alice puts her key again and again, and the reader reads another. */
function serve(floods: readonly Flood[], deltas: number): { sim: Simulation; since: number } {
  const sim = floodable();
  startFloods(sim, floods);
  const since = sim.nowDeltas;
  const put = (): void =>
    void sim.client().submit({ op: 'put', key: 'mine', value: sim.nowDeltas }, { done: put });
  const get = (): void =>
    void sim.client(READER).submit({ op: 'get', key: 'quiet' }, { direct: true, done: get });
  put();
  get();
  sim.run(deltas);
  return { sim, since };
}

/** Both keep 80% of their pace without a flood, and each flood has met the limit meant for it. */
export function floodGoal(floods: readonly Flood[], deltas: number): void {
  const quiet = serve([], deltas);
  const { sim, since } = serve(floods, deltas);
  for (const name of ['alice', READER]) {
    const calm = serviceOf(quiet.sim, [name], quiet.since);
    checkFairness(serviceOf(sim, [name], since), { waitDeltas: 12, pace: { share: 0.8, calm } });
  }
  const dropped = sim.replica(1).eventsOf('dropped');
  floods.forEach((flood, at) => {
    const name = `${flood}-${at}`;
    const hasMetLimit =
      flood === 'hanging'
        ? sim.sent({ type: 'ReadReply', to: name }).some(({ body }) => body.declined.length > 0)
        : dropped.some(({ from, reason }) => reason === 'overflow' && from?.endsWith(name));
    assert(hasMetLimit, `${name} has met no limit`);
  });
}
