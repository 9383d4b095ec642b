import { compareKeys, orderOf } from '@fastbft/wire';
import type { KeyRange, Scan } from '@fastbft/wire';
import BTree from 'sorted-btree';
import { isSystemKey } from './system-keys';

const LARGEST_PAGE = 1024;
/** Above every character, for `compareKeys`. */
const PAST_ALL = '\udfff';

/** So many hidden keys in a row are worth remembering. */
const SHORTEST_GAP = 8;

/**
 * The keys that one layer of changes has put or deleted, in order, over the keys of the layer below.
 * Once a prefix has been scanned, the layer below must gain no key under it.
 */
export class ChangedKeys {
  private readonly present = new BTree<string, undefined>(undefined, compareKeys);
  private readonly changed = new Set<string>();
  /**
   * Stretches, from a first key to a last, in which every key below is changed. Without them each
   * page would pay again for all that has been deleted before it.
   */
  private readonly gaps = new BTree<string, string>(undefined, compareKeys);
  /** Stays set if a scan ran out of stack, perhaps halfway through a change to the gaps. */
  private isScanning = false;

  note(key: string, isPresent: boolean): void {
    if (isSystemKey(key)) return;
    this.changed.add(key);
    if (isPresent) this.present.set(key, undefined);
    else this.present.delete(key);
  }

  scan(range: KeyRange, below: Scan): string[] {
    if (this.isScanning) this.gaps.clear();
    this.isScanning = true;
    const own = this.own(range);
    const keys = [...own, ...this.unchanged(range, below, own)];
    this.isScanning = false;
    return keys.sort(orderOf(range)).slice(0, range.limit);
  }

  private own({ prefix, after, reverse, limit }: KeyRange): string[] {
    const edge = reverse ? prefix + PAST_ALL : prefix;
    const start = after !== undefined && orderOf({ reverse })(after, edge) > 0 ? after : edge;
    const keys: string[] = [];
    for (const [key] of reverse
      ? this.present.entriesReversed(start)
      : this.present.entries(start)) {
      if (keys.length === limit || !key.startsWith(prefix)) break;
      if (key !== after) keys.push(key);
    }
    return keys;
  }

  /** It stops where they and `own` fill the page. */
  private unchanged(range: KeyRange, below: Scan, own: readonly string[]): string[] {
    const order = orderOf(range);
    let passed = 0;
    const keys: string[] = [];
    let hidden: string[] = [];
    let { after, limit } = range;
    for (let isOver = false; !isOver && passed + keys.length < range.limit;) {
      const page = below({ ...range, after, limit });
      isOver = page.length < limit;
      limit = Math.min(2 * limit, Math.max(LARGEST_PAGE, limit));
      for (const key of page) {
        while (passed < own.length && order(own[passed]!, key) <= 0) passed++;
        if (passed + keys.length >= range.limit) break;
        after = key;
        if (!this.changed.has(key)) {
          hidden = this.endGap(hidden);
          keys.push(key);
          continue;
        }
        hidden.push(key);
        const end = this.endOfGapAt(key, range.reverse);
        if (end === undefined || end === key) continue;
        hidden.push((after = end));
        isOver = false;
        // The rest of this page is wasted, and another gap may be near.
        limit = Math.min(range.limit, SHORTEST_GAP);
        break;
      }
    }
    this.endGap(hidden);
    return keys;
  }

  private endOfGapAt(key: string, reverse: boolean): string | undefined {
    const [first, last] = this.gaps.getPairOrNextLower(key) ?? [];
    if (last === undefined || compareKeys(key, last) > 0) return undefined;
    return reverse ? first : last;
  }

  /** Remembers a row of hidden keys if it is long or meets a gap, and returns a new row. */
  private endGap(hidden: string[]): string[] {
    if (hidden.length === 0) return hidden;
    let [first, last] = [hidden[0]!, hidden.at(-1)!].sort(compareKeys) as [string, string];
    first = this.endOfGapAt(first, true) ?? first;
    last = this.endOfGapAt(last, false) ?? last;
    const joined = this.gaps.deleteRange(first, last, true);
    if (joined > 0 || hidden.length >= SHORTEST_GAP) this.gaps.set(first, last);
    return [];
  }
}
