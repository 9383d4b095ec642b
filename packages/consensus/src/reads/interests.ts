import { INTEREST_DELTAS, clientParty } from '@fastbft/wire';
import type { Footprint, Id } from '@fastbft/wire';
import type { ConsensusOutbox } from '../mail';
import { Rations } from './rations';

export const HINT_TIMER = 'hints';
/** In keys of up to `KEY_BYTES`. One name gets half. */
const CAP = 65_536;
const KEY_BYTES = 256;
const HINTS_PER_STINT = 256;
/** A tick is 2Δ, and the first may be all but over. */
const LASTS_TICKS = INTEREST_DELTAS / 2 + 1;

/** One watched operation of one read. */
interface Interest {
  readonly client: string;
  readonly id: Id;
  readonly position: number;
  readonly keys: readonly string[];
  readonly size: number;
  readonly untilTick: number;
}

/** Who is to be told, once, when a command changes a key. None of it is logged. */
export class Interests {
  private readonly rations = new Rations(CAP);
  /** The oldest first. */
  private readonly all = new Set<Interest>();
  /** By key, and then by client name. */
  private readonly byKey = new Map<string, Map<string, Set<Interest>>>();
  /** Those whose key has changed, by name. The name that was served longest ago is first. */
  private readonly due = new Map<string, Set<Interest>[]>();
  private isTimed = false;

  constructor(private readonly out: ConsensusOutbox) {}

  get size(): number {
    return this.all.size;
  }

  /** With no room it is dropped, and its watcher learns of changes by its renewals alone. */
  add(client: string, id: Id, position: number, keys: readonly string[], tick: number): void {
    const size = keys.reduce((sum, key) => sum + Math.ceil((key.length + 1) / KEY_BYTES), 0);
    if (size === 0 || !this.rations.take(client, size)) return;
    const interest = { client, id, position, keys, size, untilTick: tick + LASTS_TICKS };
    this.all.add(interest);
    for (const key of keys) {
      const byClient = this.byKey.get(key) ?? new Map<string, Set<Interest>>();
      this.byKey.set(key, byClient.set(client, (byClient.get(client) ?? new Set()).add(interest)));
    }
  }

  /** The hints go in a later stint, so that the writer's reply does not wait for them. */
  onRun({ writes, adds }: Footprint): void {
    if (this.byKey.size === 0) return;
    for (const key of writes) this.onChanged(key);
    for (const key of adds) this.onChanged(key);
    this.timeHints();
  }

  /** Names take turns, so one with very many watchers delays only its own. */
  sendHints(): void {
    this.isTimed = false;
    const hints = new Map<Id, { client: string; positions: number[] }>();
    let room = HINTS_PER_STINT;
    for (const [client, groups] of this.due) {
      if (room-- === 0) break;
      const group = groups.at(-1)!;
      const [interest] = group;
      if (interest) group.delete(interest);
      if (group.size === 0) groups.pop();
      this.due.delete(client);
      if (groups.length > 0) this.due.set(client, groups);
      if (!interest || !this.remove(interest)) continue;
      const { id, position } = interest;
      if (!hints.has(id)) hints.set(id, { client, positions: [] });
      hints.get(id)!.positions.push(position);
    }
    for (const [instance, { client, positions }] of hints) {
      this.out.send({ type: 'Hint', to: clientParty(client), instance, body: { positions } });
    }
    this.timeHints();
  }

  expire(tick: number): void {
    for (const interest of this.all) {
      if (interest.untilTick > tick) return;
      this.remove(interest);
    }
  }

  private onChanged(key: string): void {
    for (const [client, group] of this.byKey.get(key) ?? []) {
      const groups = this.due.get(client);
      if (groups) groups.push(group);
      else this.due.set(client, [group]);
    }
    this.byKey.delete(key);
  }

  private timeHints(): void {
    if (this.isTimed || this.due.size === 0) return;
    this.isTimed = true;
    this.out.setTimer(HINT_TIMER, 0);
  }

  private remove(interest: Interest): boolean {
    if (!this.all.delete(interest)) return false;
    const { client, keys, size } = interest;
    this.rations.giveBack(client, size);
    for (const key of keys) {
      const byClient = this.byKey.get(key);
      const group = byClient?.get(client);
      if (group?.delete(interest) && group.size === 0) byClient!.delete(client);
      if (byClient?.size === 0) this.byKey.delete(key);
    }
    return true;
  }
}
