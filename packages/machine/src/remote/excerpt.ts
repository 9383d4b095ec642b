// What a call shows of the keys under its prefixes, and what a worker asks for when that is too little.
import { compareKeys } from '@fastbft/wire';
import type { KeyRange } from '@fastbft/wire';
import type { Call, Need, Span } from './protocol';

/** The very next text, in the order of keys. */
export const justAfter = (key: string): string => `${key}\0`;

/** `compareKeys`, where null is past every key. */
export const compareEnds = (a: string | null, b: string | null): number =>
  a === null || b === null ? Number(a === null) - Number(b === null) : compareKeys(a, b);

/** Where a range's keys may lie. */
export function spanOf({ prefix, after, reverse }: KeyRange): Span {
  const end = prefix === '' ? null : `${prefix.slice(0, -1)}0`;
  if (after === undefined) return [prefix, end];
  if (reverse) return [prefix, compareEnds(after, end) < 0 ? after : end];
  return [compareKeys(after, prefix) < 0 ? prefix : justAfter(after), end];
}

/** How many of these sorted rows start below a bound. */
function countBelow(rows: readonly (readonly [string, unknown])[], bound: string | null): number {
  let [low, high] = [0, rows.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (compareEnds(rows[middle]![0], bound) < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Answers from what a call shows. Where that falls short it says so, and guesses that nothing is there. */
export class Excerpt {
  private readonly spans: readonly Span[];
  private readonly found: NonNullable<Call['found']>;

  constructor(
    { spans = [], found = [] }: Pick<Call, 'spans' | 'found'>,
    private readonly onNeed: (need: Need) => void,
  ) {
    this.spans = spans;
    this.found = found;
  }

  read(key: string): Uint8Array | undefined {
    const [next, value] = this.found[countBelow(this.found, key)] ?? [];
    if (next === key && value) return value;
    const span = this.spans[countBelow(this.spans, justAfter(key)) - 1];
    if (next === key || !span || compareEnds(key, span[1]) >= 0) this.onNeed(key);
    return undefined;
  }

  scan(range: KeyRange): string[] {
    const { prefix, after, reverse, limit } = range;
    const [low, high] = spanOf(range);
    if (compareEnds(low, high) >= 0) return [];
    // Only the span in which the page starts is of use: nothing is known of the gap beyond it.
    const [from, to] = this.spans[countBelow(this.spans, reverse ? high : justAfter(low)) - 1] ?? [
      low,
      low,
    ];
    const reachesLow = compareKeys(from, low) <= 0;
    const reachesHigh = compareEnds(to, high) >= 0;
    const first = countBelow(this.found, reachesLow ? low : from);
    const end = countBelow(this.found, reachesHigh ? high : to);
    const rows = reverse
      ? this.found.slice(reachesHigh ? Math.max(first, end - limit) : end, end).reverse()
      : this.found.slice(first, Math.min(end, first + limit));
    const keys = rows.map(([key]) => key);
    if (keys.length < limit && !(reachesLow && reachesHigh)) {
      this.onNeed({
        prefix,
        after: keys.at(-1) ?? after ?? null,
        reverse,
        limit: limit - keys.length,
      });
    }
    return keys;
  }
}
