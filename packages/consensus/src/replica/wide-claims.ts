import { claimsWidest } from '@fastbft/machine';
import { Recent } from '@fastbft/wire';
import type { Command, Tag } from '@fastbft/wire';
import type { Ledger } from '../ledger/ledger';

/** A command this old has waited for at least 2Δ. */
const HOLDS_UP_AFTER_TICKS = 2;
/** A turn can catch a correct client's command in flight, and an outage the commands of two tags. */
const TOO_OFTEN = { tags: 4, ofTheLast: 8 };
/** It goes by the tag's number, so that all replicas let all such names into the same tags. */
const ONE_TAG_IN = 4;
/** They come in pairs, since a client whose attempts are void tries only every other tag (P10). */
const isShared = (tag: Tag): boolean => Math.floor(tag / 2) % ONE_TAG_IN === 0;
/** 512Δ. */
const RATIONED_FOR_TICKS = 256;
const NAMES_REMEMBERED = 4096;

/**
 * P13: a command that lists or owns a whole listable prefix conflicts with keys that its client
 * need not even know. Names whose commands keep holding others up that way share one tag in four.
 */
export class WideClaims {
  private readonly heldUp = new Set<Tag>();
  private readonly rationedAtTick = new Recent<string, number>(NAMES_REMEMBERED);

  constructor(private readonly ledger: Ledger) {}

  hasRoomFor(command: Command, tag: Tag, tick: number): boolean {
    const since = this.rationedAtTick.get(command.client) ?? -Infinity;
    const isRationed = tick - since < RATIONED_FOR_TICKS && !isShared(tag);
    return !isRationed || !claimsWidest(command, this.ledger.cluster.machine.listable);
  }

  /** Notes who holds others up at this tick. Returns whether the open tag should end for it. */
  review(tick: number): boolean {
    const { unexecuted, open, cluster } = this.ledger;
    const { listable } = cluster.machine;
    if (!listable) return false;
    const waiting = [...unexecuted].filter((x) => !x.order);
    const wide = waiting.filter((x) => claimsWidest(x.keys, listable));
    if (wide.length === waiting.length) return false;
    const stuck = wide.filter((x) => tick - x.bornAtTick >= HOLDS_UP_AFTER_TICKS);
    for (const { tag } of stuck) this.heldUp.add(tag);
    for (const tag of this.heldUp) if (tag <= open - TOO_OFTEN.ofTheLast) this.heldUp.delete(tag);
    for (const { request } of this.heldUp.size >= TOO_OFTEN.tags ? stuck : []) {
      if (request) this.rationedAtTick.set(request.command.client, tick);
    }
    return stuck.some(({ tag }) => tag === open);
  }
}
