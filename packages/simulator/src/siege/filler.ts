import { asTag, commandId, digestOf, isCloseId, sortedSet, tagOf } from '@fastbft/wire';
import type { Dependencies, Id } from '@fastbft/wire';
import type { Random } from '../random';
import type { Simulation } from '../simulation';
import { MOB_NAMES } from './mob';

/**
 * `invented` ids have no request, and are void. `real` ones are conflicting commands and voided
 * requests. `executed` ones are conflicting too, and anchors stand for them already, so a vote that
 * they pad still matches the others.
 */
export const FILLINGS = ['invented', 'real', 'executed'] as const;
export type Filling = (typeof FILLINGS)[number];

/** Mostly as many as are valid, and otherwise few enough to slip under a tighter limit. */
const SHARES_OF_LIMIT = [1, 1, 1, 1 / 8, 1 / 64, 1 / 512];
/** Its link is not endless: what it may invent in one Δ, in votes of the largest size. */
const LARGEST_PER_DELTA = 4;

/** Finds ids with which a faulty replica can pad a value and leave it valid. */
export class Filler {
  /** By tag and key, those that a correct replica has voted on. */
  private readonly writers = new Map<string, Set<Id>>();
  private readonly voided = new Map<number, Set<Id>>();
  private readonly invented = new Map<number, Id[]>();
  private allowance = { delta: -1, ids: 0 };

  constructor(
    private readonly simulation: Simulation,
    private readonly random: Random,
    private readonly fillings: readonly Filling[],
  ) {
    const { network, listeners, referee } = simulation.world;
    network.onlookers.push(({ type, instance }) => {
      if (type !== 'FastVote') return;
      for (const key of referee.ledger.commands.get(instance!)?.writes ?? []) {
        addTo(this.writers, `${tagOf(instance!)} ${key}`, instance!);
      }
    });
    listeners.push((_, event) => {
      if (event.type === 'voided') addTo(this.voided, tagOf(event.id), event.id);
    });
  }

  /** Correct clients' commands and closes, and now and then one of the mob's. */
  isWorthPadding(id: Id): boolean {
    const client = this.simulation.world.referee.ledger.commands.get(id)?.client ?? '';
    return !MOB_NAMES.includes(client) || this.random.chance(1 / 16);
  }

  pad(id: Id, { anchors, explicit }: Dependencies): Dependencies {
    const { epoch, maxDependencies } = this.simulation.cluster;
    const limit = isCloseId(id) ? epoch.commands : maxDependencies;
    const more = this.ids(id, limit - anchors.length - explicit.length);
    return { anchors, explicit: sortedSet([...explicit, ...more]) };
  }

  /** At most `room` ids for a value of this instance. */
  ids(id: Id, room: number): Id[] {
    const tag = tagOf(id);
    if (room <= 0) return [];
    if (isCloseId(id)) return this.invent(tag).slice(0, room);
    const filling = this.random.pick(this.fillings);
    if (filling === 'invented') return this.invent(tag - 1).slice(0, this.afford(room));

    const { commands, executed } = this.simulation.world.referee.ledger;
    const { reads = [], writes = [] } = commands.get(id) ?? {};
    const conflicting = [...reads, ...writes]
      .flatMap((key) => [`${tag - 1} ${key}`, `${tag} ${key}`])
      .flatMap((slot) => [...(this.writers.get(slot) ?? [])])
      .filter((other) => other !== id);
    const ids =
      filling === 'executed'
        ? conflicting.filter((other) => executed.has(other))
        : [...conflicting, ...(this.voided.get(tag - 1) ?? [])];
    return ids.slice(0, room);
  }

  private afford(room: number): number {
    const { nowDeltas, cluster } = this.simulation;
    const delta = Math.floor(nowDeltas);
    if (delta > this.allowance.delta) {
      this.allowance = { delta, ids: LARGEST_PER_DELTA * cluster.maxDependencies };
    }
    const wanted = Math.ceil(room * this.random.pick(SHARES_OF_LIMIT));
    const count = Math.min(wanted, Math.max(this.allowance.ids, 8));
    this.allowance.ids -= count;
    return count;
  }

  private invent(tag: number): Id[] {
    if (!this.invented.has(tag)) {
      const length = this.simulation.cluster.maxDependencies;
      const ids = Array.from({ length }, (_, at) => commandId(asTag(tag), digestOf(`${at}`)));
      this.invented.set(tag, ids.sort());
      this.invented.delete(tag - 3);
    }
    return this.invented.get(tag)!;
  }
}

function addTo<Key>(sets: Map<Key, Set<Id>>, key: Key, id: Id): void {
  sets.set(key, (sets.get(key) ?? new Set<Id>()).add(id));
}
