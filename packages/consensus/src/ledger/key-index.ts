import type { Command } from '@fastbft/wire';
import type { Instance } from './instance';

/** The known commands on one key, as two lists that run from the newest back. */
export class Chain {
  /** Those whose place in the order is not fixed. */
  pending: Use | undefined;
  /** Those whose place is fixed, in that order. Writers' tags never fall along it; readers' may. */
  last: Use | undefined;
  lastWriter: Use | undefined;
  highestTag = 0;
  highestWriterTag = 0;

  constructor(readonly key: string) {}
}

/** A command's access to one key. */
export interface Touch {
  readonly chain: Chain;
  readonly writes: boolean;
}

/** A `Touch` by a known command, linked into the key's chain. */
export class Use implements Touch {
  previous: Use | undefined;
  next: Use | undefined;

  constructor(
    readonly instance: Instance,
    readonly chain: Chain,
    readonly writes: boolean,
  ) {}
}

function linkAfter(use: Use, newest: Use | undefined): Use {
  use.previous = newest;
  if (newest) newest.next = use;
  return use;
}

function unlink(use: Use): void {
  const { chain, previous, next } = use;
  if (previous) previous.next = next;
  if (next) next.previous = previous;
  if (chain.pending === use) chain.pending = previous;
  if (chain.last === use) chain.last = previous;
  use.previous = use.next = undefined;
}

/** The paper's `known`, indexed by key, with the order in which commands execute. */
export class KeyIndex {
  private readonly chains = new Map<string, Chain>();
  private lastOrder = 0;

  add(instance: Instance): void {
    if (instance.uses) return;
    const { reads, writes } = instance.keys;
    const uses = (instance.uses = new Array<Use>(writes.length + reads.length));
    let at = 0;
    for (const key of writes) uses[at++] = this.addUse(instance, key, true);
    for (const key of reads) uses[at++] = this.addUse(instance, key, false);
  }

  /** Fixes a known command's place: after all that have one. */
  order(instance: Instance): void {
    instance.order = ++this.lastOrder;
    for (const use of instance.uses!) {
      unlink(use);
      use.chain.last = linkAfter(use, use.chain.last);
      if (use.writes) use.chain.lastWriter = use;
    }
  }

  /** Forgets a command that will never execute, or one whose whole tag is being deleted. */
  remove(instance: Instance): void {
    for (const use of instance.uses ?? []) {
      const { chain } = use;
      unlink(use);
      // Any earlier writer has the same tag or a lower one, so it is going too.
      if (chain.lastWriter === use) chain.lastWriter = undefined;
      if (!chain.pending && !chain.last) this.chains.delete(chain.key);
    }
    instance.uses = undefined;
  }

  /** A command's accesses to keys on which anything is known. It need not be known itself. */
  touches(instance: Instance): readonly Touch[] {
    if (instance.uses) return instance.uses;
    const on = (keys: readonly string[], writes: boolean): Touch[] =>
      keys.flatMap((key) => {
        const chain = this.chains.get(key);
        return chain ? [{ chain, writes }] : [];
      });
    return [...on(instance.keys.writes, true), ...on(instance.keys.reads, false)];
  }

  /** Whether a conflicting command with a higher tag is known. */
  isOvertaken(instance: Instance): boolean {
    return this.touches(instance).some(
      ({ chain, writes }) => (writes ? chain.highestTag : chain.highestWriterTag) > instance.tag,
    );
  }

  /** Whether at least so many of the client's own commands conflict with this one, and have no place. */
  hasOwnRivals({ client, reads, writes }: Command, count: number): boolean {
    const rivals = new Set<Instance>();
    const reaches = (key: string, isWrite: boolean): boolean => {
      for (let use = this.chains.get(key)?.pending; use; use = use.previous) {
        const isRival = (isWrite || use.writes) && use.instance.request?.command.client === client;
        if (isRival && rivals.add(use.instance).size >= count) return true;
      }
      return false;
    };
    return writes.some((key) => reaches(key, true)) || reads.some((key) => reaches(key, false));
  }

  private addUse(instance: Instance, key: string, writes: boolean): Use {
    let chain = this.chains.get(key);
    if (!chain) this.chains.set(key, (chain = new Chain(key)));
    const use = new Use(instance, chain, writes);
    chain.pending = linkAfter(use, chain.pending);
    if (instance.tag > chain.highestTag) chain.highestTag = instance.tag;
    if (writes && instance.tag > chain.highestWriterTag) chain.highestWriterTag = instance.tag;
    return use;
  }
}
