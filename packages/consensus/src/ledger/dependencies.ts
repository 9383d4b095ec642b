import { sortedSet } from '@fastbft/wire';
import type { Dependencies, Id } from '@fastbft/wire';
import { sameEncoding } from '../rules';
import type { Instance } from './instance';
import type { Touch, Use } from './key-index';
import type { Ledger } from './ledger';

/** A dependency set as the protocol reasons about it, whatever its encoding. */
export interface DependencySet {
  readonly encoding: Dependencies;
  has(id: Id): boolean;
  equals(other: DependencySet): boolean;
  /** The known commands that conflict with the set's own, in its two tags, and are not in it. */
  omitted(): Instance[];
}

export const sameValue = (a: DependencySet | null, b: DependencySet | null): boolean =>
  a === b || (a !== null && b !== null && a.equals(b));

/** Whether `use` is another command's, conflicts with `touch`, and is in `x`'s two tags. */
const bearsOn = (use: Use, x: Instance, touch: Touch): boolean =>
  (touch.writes || use.writes) && use.instance !== x && x.sees(use.instance.tag);

/** The newest ordered use that can conflict with `touch`. */
const newestOrdered = ({ chain, writes }: Touch): Use | undefined =>
  writes ? chain.last : chain.lastWriter;

/** All before a writer have its tag or a lower one, so a walk back can end at an old writer. */
const isTooOld = (use: Use, x: Instance): boolean => use.writes && use.instance.tag < x.tag - 1;

const NONE: Dependencies = { anchors: [], explicit: [] };

/** E3: all known commands that conflict with `x` in its two tags, with anchors for the executed. */
export function dependenciesOf(x: Instance, ledger: Ledger): DependencySet {
  const anchors: Id[] = [];
  const explicit: Id[] = [];
  for (const touch of ledger.known.touches(x)) {
    for (let use = touch.chain.pending; use; use = use.previous) {
      if (bearsOn(use, x, touch)) explicit.push(use.instance.id);
    }
    for (let use = newestOrdered(touch); use && !isTooOld(use, x); use = use.previous) {
      if (!bearsOn(use, x, touch)) continue;
      (use.writes ? anchors : explicit).push(use.instance.id);
      if (use.writes) break;
    }
  }
  if (anchors.length + explicit.length === 0) return new AnchoredSet(x, NONE, ledger);
  // One key's anchor may have read another key. The limit L has room for each command once.
  const anchored = new Set(anchors);
  const others = explicit.filter((id) => !anchored.has(id));
  const encoding = { anchors: sortedSet(anchors), explicit: sortedSet(others) };
  return new AnchoredSet(x, encoding, ledger);
}

/**
 * An encoding whose anchors are all ordered. On each key of `x` that it writes, an anchor stands
 * for itself and for every conflicting command before it. That order never changes, so neither
 * does the set. Most sets are only ever compared with the same encoding, so the rest is lazy.
 */
export class AnchoredSet implements DependencySet {
  private listedIds: Set<Id> | undefined;
  private cutsByKey: Map<string, { anchor: Use; touch: Touch }> | undefined;

  constructor(
    private readonly x: Instance,
    readonly encoding: Dependencies,
    private readonly ledger: Ledger,
  ) {}

  has(id: Id): boolean {
    if (this.listed().has(id)) return true;
    const y = this.ledger.get(id);
    if (!y?.uses || y.order === 0) return false;
    const cuts = this.cuts();
    return y.uses.some((use) => {
      const cut = cuts.get(use.chain.key);
      return cut && y.order <= cut.anchor.instance.order && bearsOn(use, this.x, cut.touch);
    });
  }

  equals(other: DependencySet): boolean {
    if (sameEncoding(this.encoding, other.encoding)) return true;
    return other instanceof AnchoredSet && this.isWithin(other) && other.isWithin(this);
  }

  omitted(): Instance[] {
    const omitted = new Set<Instance>();
    for (const touch of this.ledger.known.touches(this.x)) {
      const uses = [...this.since(newestOrdered(touch), touch)];
      for (let use = touch.chain.pending; use; use = use.previous) uses.push(use);
      for (const use of uses) {
        if (bearsOn(use, this.x, touch) && !this.has(use.instance.id)) omitted.add(use.instance);
      }
    }
    return [...omitted];
  }

  /** Whether each anchor writes a key of `x`. */
  hasValidAnchors(): boolean {
    const latest = new Set<Id>();
    for (const { anchor } of this.cuts().values()) latest.add(anchor.instance.id);
    return this.encoding.anchors.every(
      (id) => latest.has(id) || this.ledger.get(id)!.writesKeyOf(this.x.keys),
    );
  }

  /** The work follows the difference between the two encodings, not the size of the sets. */
  private isWithin(other: AnchoredSet): boolean {
    if (!this.encoding.explicit.every((id) => other.has(id))) return false;
    for (const { anchor, touch } of this.cuts().values()) {
      for (const use of other.since(anchor, touch)) {
        if (bearsOn(use, this.x, touch) && !other.has(use.instance.id)) return false;
      }
    }
    return true;
  }

  /** The ordered uses from `newest` back to, and without, this set's anchor on that key. */
  private since(newest: Use | undefined, touch: Touch): Use[] {
    const floor = this.cuts().get(touch.chain.key)?.anchor.instance.order ?? 0;
    const uses: Use[] = [];
    for (let use = newest; use && use.instance.order > floor; use = use.previous) {
      if (isTooOld(use, this.x)) break;
      uses.push(use);
    }
    return uses;
  }

  private listed(): Set<Id> {
    return (this.listedIds ??= new Set([...this.encoding.anchors, ...this.encoding.explicit]));
  }

  /** On each key, the latest anchor that writes it. */
  private cuts(): Map<string, { anchor: Use; touch: Touch }> {
    if (this.cutsByKey) return this.cutsByKey;
    this.cutsByKey = new Map();
    const anchors = new Set(this.encoding.anchors);
    if (anchors.size === 0) return this.cutsByKey;
    for (const touch of this.ledger.known.touches(this.x)) {
      for (let use = touch.chain.lastWriter; use && !isTooOld(use, this.x); use = use.previous) {
        if (!use.writes || !anchors.has(use.instance.id)) continue;
        this.cutsByKey.set(touch.chain.key, { anchor: use, touch });
        break;
      }
    }
    return this.cutsByKey;
  }
}
