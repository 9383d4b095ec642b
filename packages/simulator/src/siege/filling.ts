import { revocationKey } from '@fastbft/machine';
import { LIMITS } from '@fastbft/wire';
import type { EpochSettings } from '@fastbft/wire';
import type { HandmadeRequest } from '../handmade';
import { MOB_NAMES } from './mob';
import type { Claim, Mob } from './mob';
import type { SiegeTactic } from './tactic';

// Names that use up one of a tag's caps, before it opens and for as long as it is open.

type Cap = keyof Omit<EpochSettings, 'idempotencySpan'>;

/** The most requests that a replica takes from one name at once. */
export const WINDOW = 64;
const LARGEST: Record<Cap, number> = {
  commands: 1,
  keys: LIMITS.keysPerCommand,
  bytes: LIMITS.commandBytes - 1024,
};
const WIDE_KEYS = Array.from({ length: LARGEST.keys - 1 }, (_, at) => `~${at}`).sort();

function claimOf(name: string, cap: Cap, size: number): Claim {
  if (cap === 'keys') return { reads: [revocationKey(name), ...WIDE_KEYS.slice(0, size - 1)] };
  return cap === 'bytes' ? { payload: new Uint8Array(size) } : {};
}

/** At the default caps, the largest that a request may be. */
const fullSize = ({ simulation }: Mob, cap: Cap): number =>
  Math.min(LARGEST[cap], Math.ceil(simulation.cluster.epoch[cap] / 64));

/** As much of this part of a cap as a name can send at once. */
export function shareOf(
  mob: Mob,
  name: string,
  tag: number,
  cap: Cap,
  part = 1 / 2,
): HandmadeRequest[] {
  const size = fullSize(mob, cap);
  const length = Math.min(WINDOW, Math.ceil((part * mob.simulation.cluster.epoch[cap]) / size));
  return Array.from({ length }, () => mob.request(name, tag, claimOf(name, cap, size)));
}

/** One name's hunt for the room that is left in a tag. */
class Scraper {
  private batch: HandmadeRequest[] = [];
  private size: number;

  constructor(
    private readonly mob: Mob,
    private readonly name: string,
    private readonly cap: Cap,
    private readonly tag: number,
  ) {
    this.size = fullSize(mob, cap);
  }

  first(part: number): HandmadeRequest[] {
    return (this.batch = shareOf(this.mob, this.name, this.tag, this.cap, part));
  }

  /** More while all are voted on, and smaller ones once none is. */
  next(): HandmadeRequest[] {
    const { mob, name, cap, tag, batch } = this;
    const voted = batch.filter((request) => mob.hasVote(request)).length;
    if (voted === 0) this.size = Math.ceil(this.size / 4);
    const length = Math.min(WINDOW, voted === batch.length ? 2 * voted : voted + 1);
    this.batch = Array.from({ length }, () =>
      mob.request(name, tag, claimOf(name, cap, this.size)),
    );
    return this.batch;
  }
}

const interleaved = (batches: HandmadeRequest[][]): HandmadeRequest[] =>
  Array.from({ length: WINDOW }, (_, at) => batches.flatMap((batch) => batch[at] ?? [])).flat();

/** The names go `together`, a request at a time, or `inTurn`, with two half caps at the head. */
export const fill =
  (cap: Cap, order: 'together' | 'inTurn') =>
  (mob: Mob): SiegeTactic => {
    const send = (batches: HandmadeRequest[][]): void => {
      const requests = order === 'together' ? interleaved(batches) : batches.flat();
      for (const request of requests) mob.send(request);
    };
    const partOf = (rank: number): number =>
      order === 'together' ? 1 / 8 : rank < 2 ? 1 / 2 : 1 / 16;
    const begin = (tag: number): Scraper[] => {
      const names = mob.random.shuffled(MOB_NAMES);
      const scrapers = names.map((name) => new Scraper(mob, name, cap, tag));
      send(scrapers.map((scraper, rank) => scraper.first(partOf(rank))));
      return scrapers;
    };
    let current: Scraper[] = [];
    let early: { tag: number; scrapers: Scraper[] } | undefined;
    return {
      onTag: (tag) => void (current = early?.tag === tag ? early.scrapers : begin(tag)),
      onBeat() {
        send(current.map((scraper) => scraper.next()));
        if (early?.tag !== mob.open + 1)
          early = { tag: mob.open + 1, scrapers: begin(mob.open + 1) };
      },
    };
  };

/**
 * A name uses up its share, and a faulty replica then forwards half a tag's worth more. Those are
 * kept without a vote, and are unfinished until the close.
 */
export const forwardUnvoted = (mob: Mob): SiegeTactic => ({
  onTag(tag) {
    const { simulation, random } = mob;
    const name = random.pick([MOB_NAMES.at(-1)!, random.pick(MOB_NAMES)]);
    simulation.after(0.3, () => {
      for (const request of shareOf(mob, name, tag, 'keys')) mob.send(request);
    });
    simulation.after(0.9, () => {
      const count = simulation.cluster.epoch.commands / 2;
      for (let at = 0; at < count; at++) mob.forward(mob.request(name, tag));
    });
  },
});
