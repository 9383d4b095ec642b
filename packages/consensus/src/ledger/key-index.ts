import { ACCESSES, CLASHING, keyCountOf } from '@fastbft/wire';
import type { Access, Command } from '@fastbft/wire';
import type { Instance } from './instance';

/**
 * The known commands on one key, as lists that run from the newest back. It is one flat object,
 * since a replica has one for each key of three tags.
 */
export class Chain {
  /** Those whose place is fixed, in that order. Tags never fall from one run to the next. */
  last: Use | undefined;
  lastWriter: Use | undefined;
  /** Q1: how many known writes and adds have yet to run. */
  changing = 0;
  // Those whose place is not fixed, and the highest tag that has been known, for each access.
  private pendingWrite: Use | undefined;
  private pendingRead: Use | undefined;
  private pendingAdd: Use | undefined;
  private writeTag = 0;
  private readTag = 0;
  private addTag = 0;

  constructor(readonly key: string) {}

  get isEmpty(): boolean {
    return !this.last && !this.pendingWrite && !this.pendingRead && !this.pendingAdd;
  }

  pending(access: Access): Use | undefined {
    if (access === 'writes') return this.pendingWrite;
    return access === 'reads' ? this.pendingRead : this.pendingAdd;
  }

  setPending(access: Access, use: Use | undefined): void {
    if (access === 'writes') this.pendingWrite = use;
    else if (access === 'reads') this.pendingRead = use;
    else this.pendingAdd = use;
  }

  highestTag(access: Access): number {
    if (access === 'writes') return this.writeTag;
    return access === 'reads' ? this.readTag : this.addTag;
  }

  noteTag(access: Access, tag: number): void {
    if (tag <= this.highestTag(access)) return;
    if (access === 'writes') this.writeTag = tag;
    else if (access === 'reads') this.readTag = tag;
    else this.addTag = tag;
  }
}

/** A command's access to one key. */
export interface Touch {
  readonly chain: Chain;
  readonly access: Access;
}

/** A `Touch` by a known command, linked into the key's chain. */
export class Use implements Touch {
  previous: Use | undefined;
  next: Use | undefined;
  /** M2: shared by consecutive reads, or consecutive adds, once they are ordered. */
  run: { first: Use } | undefined;

  constructor(
    readonly instance: Instance,
    readonly chain: Chain,
    readonly access: Access,
  ) {}

  /** The first of its run that is still known. A writer is a run by itself. */
  get first(): Use {
    return this.run?.first ?? this;
  }
}

function linkAfter(use: Use, newest: Use | undefined): Use {
  use.previous = newest;
  if (newest) newest.next = use;
  return use;
}

function unlink(use: Use): void {
  const { chain, access, previous, next, run } = use;
  if (previous) previous.next = next;
  if (next) next.previous = previous;
  if (chain.pending(access) === use) chain.setPending(access, previous);
  if (chain.last === use) chain.last = previous;
  if (run?.first === use && next?.run === run) run.first = next;
  use.previous = use.next = use.run = undefined;
}

/** The paper's `known`, indexed by key, with the order in which commands execute. */
export class KeyIndex {
  private readonly chains = new Map<string, Chain>();
  private lastOrder = 0;

  add(instance: Instance): void {
    if (instance.uses) return;
    const uses = (instance.uses = new Array<Use>(keyCountOf(instance.keys)));
    let at = 0;
    for (const access of ACCESSES) {
      for (const key of instance.keys[access]) uses[at++] = this.addUse(instance, key, access);
    }
  }

  /** Fixes a known command's place: after all that have one. */
  order(instance: Instance): void {
    instance.order = ++this.lastOrder;
    for (const use of instance.uses!) {
      const { chain, access } = use;
      unlink(use);
      if (access === 'writes') chain.lastWriter = use;
      else use.run = chain.last?.access === access ? chain.last.run : { first: use };
      chain.last = linkAfter(use, chain.last);
    }
  }

  /** Forgets a command that will never execute, or one whose whole tag is being deleted. */
  remove(instance: Instance): void {
    for (const use of instance.uses ?? []) {
      const { chain } = use;
      unlink(use);
      // Any earlier writer has the same tag or a lower one, so it is going too.
      if (chain.lastWriter === use) chain.lastWriter = undefined;
      if (chain.isEmpty) this.chains.delete(chain.key);
    }
    instance.uses = undefined;
  }

  /** Counts a known command in or out of those that have yet to run. */
  countUnexecuted({ uses }: Instance, change: 1 | -1): void {
    for (const { chain, access } of uses!) if (access !== 'reads') chain.changing += change;
  }

  /** Q1: whether every known command that writes or adds to the key has run. */
  isQuiet(key: string): boolean {
    return !this.chains.get(key)?.changing;
  }

  /** The last on the key whose place is fixed. */
  lastOn(key: string): Use | undefined {
    return this.chains.get(key)?.last;
  }

  /** A command's accesses to keys on which anything is known. It need not be known itself. */
  touches(instance: Instance): readonly Touch[] {
    if (instance.uses) return instance.uses;
    const touches: Touch[] = [];
    for (const access of ACCESSES) {
      for (const key of instance.keys[access]) {
        const chain = this.chains.get(key);
        if (chain) touches.push({ chain, access });
      }
    }
    return touches;
  }

  /** Whether a conflicting command with a higher tag is known. */
  isOvertaken(instance: Instance): boolean {
    return this.touches(instance).some(({ chain, access }) =>
      CLASHING[access].some((other) => chain.highestTag(other) > instance.tag),
    );
  }

  /** Whether at least so many of the client's own commands conflict with this one, and have no place. */
  hasOwnRivals(command: Command, count: number): boolean {
    const rivals = new Set<Instance>();
    const reaches = (newest: Use | undefined): boolean => {
      for (let use = newest; use; use = use.previous) {
        const isRival = use.instance.request?.command.client === command.client;
        if (isRival && rivals.add(use.instance).size >= count) return true;
      }
      return false;
    };
    return ACCESSES.some((access) =>
      command[access].some((key) => {
        const chain = this.chains.get(key);
        return chain && CLASHING[access].some((other) => reaches(chain.pending(other)));
      }),
    );
  }

  private addUse(instance: Instance, key: string, access: Access): Use {
    let chain = this.chains.get(key);
    if (!chain) this.chains.set(key, (chain = new Chain(key)));
    const use = new Use(instance, chain, access);
    chain.setPending(access, linkAfter(use, chain.pending(access)));
    chain.noteTag(access, instance.tag);
    return use;
  }
}
