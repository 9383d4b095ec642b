import { CLASHING, clashes, sortedSet } from '@fastbft/wire';
import type { Dependencies, Id } from '@fastbft/wire';
import { encodingOf, idCount, sameEncoding } from '../rules';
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
  clashes(touch.access, use.access) && use.instance !== x && x.sees(use.instance.tag);

/** The runs before its own then have nothing in `x`'s two tags. */
const isTooOld = (use: Use, x: Instance): boolean => use.instance.tag < x.tag - 1;

/** The last use of the run before, unless all that is left there is too old for `x`. */
const before = ({ first }: Use, x: Instance): Use | undefined =>
  isTooOld(first, x) ? undefined : first.previous;

/** Adds the uses that bear on `touch`, from `newest` back through its run, while `goesOn`. */
function gatherRun(
  found: Use[],
  newest: Use,
  x: Instance,
  touch: Touch,
  goesOn: (use: Use) => boolean,
): void {
  if (!clashes(touch.access, newest.access)) return;
  const end = newest.first.previous;
  for (let use = newest; use !== end && goesOn(use); use = use.previous!) {
    if (bearsOn(use, x, touch)) found.push(use);
  }
}

function gatherPending(found: Use[], x: Instance, touch: Touch): void {
  for (const access of CLASHING[touch.access]) {
    for (let use = touch.chain.pending(access); use; use = use.previous) {
      if (bearsOn(use, x, touch)) found.push(use);
    }
  }
}

/** A peer that has yet to execute a mark must wait for it, so one is used only to save so many ids. */
const LEAST_SAVED_BY_MARK = 16;

/** M3: the first of a run, unless it is so new that nothing has been ordered after it. */
const markIn = ({ first, chain }: Use, x: Instance): Use | undefined =>
  first !== chain.last && first.instance !== x && x.sees(first.instance.tag) ? first : undefined;

/** Adds the ordered uses that must be named, and returns the anchor or mark that stands for the rest. */
function gatherOrdered(found: Use[], x: Instance, touch: Touch, mayMark: boolean): Use | undefined {
  let mark: Use | undefined;
  let namedWithMark = 0;
  const savesTooFew = (): boolean => !mark || found.length - namedWithMark < LEAST_SAVED_BY_MARK;
  for (let use = touch.chain.last; use; use = before(use, x)) {
    if (use.access === 'writes') {
      if (bearsOn(use, x, touch)) return use;
      continue;
    }
    gatherRun(found, use, x, touch, savesTooFew);
    if (!mark) {
      mark = mayMark ? markIn(use, x) : undefined;
      namedWithMark = found.length;
    } else if (!savesTooFew()) {
      found.length = namedWithMark;
      return mark;
    }
  }
  return undefined;
}

const NONE: Dependencies = { anchors: [], explicit: [] };

function encode(x: Instance, touches: readonly Touch[], mayMark: boolean): Dependencies {
  const anchors: Id[] = [];
  const marks: Id[] = [];
  const named: Use[] = [];
  for (const touch of touches) {
    gatherPending(named, x, touch);
    const { last } = touch.chain;
    // By far the most usual: nothing has used the key, or a writer was the last.
    const isPlain = !last || (last.access === 'writes' && bearsOn(last, x, touch));
    const cut = isPlain ? last : gatherOrdered(named, x, touch, mayMark);
    if (cut) (cut.access === 'writes' ? anchors : marks).push(cut.instance.id);
  }
  if (anchors.length + marks.length + named.length === 0) return NONE;
  // One key's anchor may have read another key. The limit L has room for each command once.
  const anchored = new Set(anchors);
  const explicit = named.map(({ instance }) => instance.id).filter((id) => !anchored.has(id));
  return encodingOf(sortedSet(anchors), sortedSet(explicit), sortedSet(marks));
}

/** E3: all known commands that conflict with `x` in its two tags, in brief for the executed. */
export function dependenciesOf(x: Instance, ledger: Ledger): DependencySet {
  const touches = ledger.known.touches(x);
  const brief = encode(x, touches, true);
  // A mark may be named a second time, as a member.
  const fits = idCount(brief) <= ledger.cluster.maxDependencies;
  return new AnchoredSet(x, fits ? brief : encode(x, touches, false), ledger);
}

/** On one key, the anchor or mark that stands for the most: all that conflict, up to `floor`. */
interface Cut {
  readonly use: Use;
  readonly touch: Touch;
  readonly floor: number;
}

/**
 * An encoding whose anchors and marks are all ordered. On each key of `x` that it writes, an anchor
 * stands for itself and for every conflicting command before it. On each that it reads or adds to,
 * a mark stands for the conflicting commands of the runs before its own. Runs never change, so
 * neither does the set. Most sets are only ever compared with the same encoding, so the rest is lazy.
 */
export class AnchoredSet implements DependencySet {
  private listedIds: Set<Id> | undefined;
  private cutsByKey: Map<string, Cut> | undefined;
  /** How many of the marks read or add to a key of `x`, once the cuts are known. */
  private bearingMarks = 0;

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
      return cut && y.order <= cut.floor && bearsOn(use, this.x, cut.touch);
    });
  }

  equals(other: DependencySet): boolean {
    if (sameEncoding(this.encoding, other.encoding)) return true;
    return other instanceof AnchoredSet && this.isWithin(other) && other.isWithin(this);
  }

  omitted(): Instance[] {
    const omitted = new Set<Instance>();
    for (const touch of this.ledger.known.touches(this.x)) {
      const uses = this.since(touch.chain.last, touch);
      gatherPending(uses, this.x, touch);
      for (const { instance } of uses) if (!this.has(instance.id)) omitted.add(instance);
    }
    return [...omitted];
  }

  /** Whether each anchor writes a key of `x`, and each mark reads or adds to one. */
  hasValidCuts(): boolean {
    const { anchors, marks = [] } = this.encoding;
    const latest = new Set<Id>();
    for (const { use } of this.cuts().values()) {
      if (use.access === 'writes') latest.add(use.instance.id);
    }
    return (
      anchors.every((id) => latest.has(id) || this.ledger.get(id)!.writesKeyOf(this.x.keys)) &&
      marks.length === this.bearingMarks
    );
  }

  /** The work follows the difference between the two encodings, not the size of the sets. */
  private isWithin(other: AnchoredSet): boolean {
    if (!this.encoding.explicit.every((id) => other.has(id))) return false;
    for (const { use, touch } of this.cuts().values()) {
      const newest = use.access === 'writes' ? use : before(use, this.x);
      if (!other.since(newest, touch).every(({ instance }) => other.has(instance.id))) return false;
    }
    return true;
  }

  /** The ordered uses that bear on `touch`, from `newest` back to what this set's cut stands for. */
  private since(newest: Use | undefined, touch: Touch): Use[] {
    const floor = this.cuts().get(touch.chain.key)?.floor ?? 0;
    const uses: Use[] = [];
    for (let use = newest; use && use.instance.order > floor; use = before(use, this.x)) {
      gatherRun(uses, use, this.x, touch, ({ instance }) => instance.order > floor);
    }
    return uses;
  }

  private listed(): Set<Id> {
    return (this.listedIds ??= new Set([...this.encoding.anchors, ...this.encoding.explicit]));
  }

  private cuts(): Map<string, Cut> {
    if (this.cutsByKey) return this.cutsByKey;
    const cuts = (this.cutsByKey = new Map<string, Cut>());
    const { anchors, marks } = this.encoding;
    if (anchors.length === 0 && !marks) return cuts;
    const touches = this.ledger.known.touches(this.x);
    const anchored = new Set(anchors);
    for (const touch of anchored.size > 0 ? touches : []) {
      for (let use = touch.chain.lastWriter; use; use = before(use, this.x)) {
        if (use.access !== 'writes' || !anchored.has(use.instance.id)) continue;
        cuts.set(touch.chain.key, { use, touch, floor: use.instance.order });
        break;
      }
    }
    if (!marks) return cuts;
    const byChain = new Map(touches.map((touch) => [touch.chain, touch]));
    for (const id of marks) {
      const uses = this.ledger.get(id)!.readsAndAddsOn(byChain);
      if (uses.length > 0) this.bearingMarks++;
      for (const use of uses) {
        const { chain, first } = use;
        const floor = first.instance.order - 1;
        if (floor <= (cuts.get(chain.key)?.floor ?? 0)) continue;
        cuts.set(chain.key, { use, touch: byChain.get(chain)!, floor });
      }
    }
    return cuts;
  }
}
