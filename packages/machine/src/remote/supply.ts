import { compareKeys } from '@fastbft/wire';
import type { KeyRange } from '@fastbft/wire';
import type { StateView } from '../changes';
import { Excerpt, compareEnds, justAfter, spanOf } from './excerpt';
import type { Call, Need, Span } from './protocol';

const MiB = 1024 * 1024;
/** An operation reaches its own limits well before these, so only a broken worker meets them. */
export const MAX_SUPPLIED_BYTES = 96 * MiB;
const MAX_ROUNDS = 32_768;

const LARGEST_PAGE = 1024;
/** What each key or span counts for, beside its bytes. */
const ROW_BYTES = 128;
/** For what is asked but may go unused: a page's values, and the needs that follow a guess. */
const ASKED_BYTES = 8 * MiB;
/** For what nobody asked for. */
const AHEAD_BYTES = 6 * MiB;
/** How many keys around the need are sent too, in each successive round under one prefix. */
const AHEAD_KEYS = [0, 16, 64, 256, 1024, 4096];
const AHEAD_BYTES_PER_KEY = 2048;

const rangeOf = ({ after, limit, ...rest }: Exclude<Need, string>): KeyRange => ({
  ...rest,
  after: after ?? undefined,
  limit: Math.min(limit, LARGEST_PAGE),
});

/**
 * What a replica has looked up for one operation, under the prefixes that it lists or owns. Each
 * round runs the operation from its start, so it reads ahead ever further to keep the rounds few.
 */
export class Supply {
  private readonly values = new Map<string, Uint8Array | null>();
  private readonly keys: string[] = [];
  private spans: Span[] = [];
  private shown: Pick<Call, 'spans' | 'found'> = {};
  private readonly roundsUnder = new Map<string, number>();
  private rounds = 0;
  private heldBytes = 0;
  private askedLeft = ASKED_BYTES;
  private aheadLeft = AHEAD_BYTES;

  constructor(
    private readonly state: StateView,
    private readonly prefixes: readonly string[],
  ) {}

  /** Whether a worker that keeps to the protocol could have this as its first need. */
  isFounded(need: Need): boolean {
    let isLacking = false;
    const excerpt = new Excerpt(this.shown, () => (isLacking = true));
    if (typeof need === 'string') excerpt.read(need);
    else excerpt.scan(rangeOf(need));
    return isLacking && this.rounds < MAX_ROUNDS && this.heldBytes < MAX_SUPPLIED_BYTES;
  }

  /** The needs must lie under the prefixes. The first is always met, and the rest as room allows. */
  meet(needs: readonly Need[]): Pick<Call, 'spans' | 'found'> {
    this.rounds++;
    for (const [index, need] of needs.entries()) {
      if (index > 0 && this.askedLeft <= 0) break;
      if (typeof need === 'string') this.askedLeft -= this.addKey(need);
      else this.askedLeft -= this.addPage(rangeOf(need), this.askedLeft, index === 0);
    }
    this.readAhead(needs[0]!);
    const found = this.keys.sort(compareKeys).map((key) => [key, this.values.get(key)!] as const);
    return (this.shown = { spans: this.joinedSpans(), found: found as Call['found'] });
  }

  private readAhead(need: Need): void {
    const name = typeof need === 'string' ? need : need.prefix;
    const prefix = this.prefixes.find((declared) => name.startsWith(declared))!;
    const round = this.roundsUnder.get(prefix) ?? 0;
    this.roundsUnder.set(prefix, round + 1);
    const directions = typeof need === 'string' ? [false, true] : [need.reverse];
    const limit = (AHEAD_KEYS[round] ?? 0) / directions.length;
    for (const reverse of directions) {
      const room = Math.min(this.aheadLeft, limit * AHEAD_BYTES_PER_KEY);
      if (room <= 0) return;
      const after =
        typeof need === 'string' ? need : (need.after ?? spanOf(rangeOf(need))[+reverse]);
      this.aheadLeft -= this.addPage({ prefix, after: after ?? undefined, reverse, limit }, room);
    }
  }

  /** These return the bytes that they have spent. */
  private addKey(key: string): number {
    const value = this.state.read(key);
    return this.addSpan([key, justAfter(key)]) + (value ? this.addRow(key, value) : 0);
  }

  /** Once the room is used up the page is cut short, or else goes on without its values. */
  private addPage(range: KeyRange, room: number, isWhole = false): number {
    const keys = this.state.scan(range);
    let spent = 0;
    let count = 0;
    for (; count < keys.length && (spent < room || isWhole); count++) {
      const key = keys[count]!;
      const isWanted = spent < room && !this.values.get(key);
      spent += this.addRow(key, isWanted ? this.state.read(key)! : null);
    }
    const [low, high] = spanOf(range);
    if (count === keys.length && count < range.limit) return spent + this.addSpan([low, high]);
    const last = keys[count - 1]!;
    return spent + this.addSpan(range.reverse ? [last, high] : [low, justAfter(last)]);
  }

  private addRow(key: string, value: Uint8Array | null): number {
    const held = this.values.get(key);
    if (held === undefined) this.keys.push(key);
    if (!held) this.values.set(key, value);
    const keyBytes = held === undefined ? Buffer.byteLength(key) : 0;
    const added = keyBytes + (held ? 0 : (value?.length ?? 0));
    this.heldBytes += added;
    return ROW_BYTES + added;
  }

  private addSpan(span: Span): number {
    if (compareEnds(...span) < 0) this.spans.push(span);
    const bytes = Buffer.byteLength(span[0]) + Buffer.byteLength(span[1] ?? '');
    this.heldBytes += bytes;
    return ROW_BYTES + bytes;
  }

  private joinedSpans(): Span[] {
    const joined: Span[] = [];
    for (const [from, to] of this.spans.sort(([a], [b]) => compareKeys(a, b))) {
      const last = joined.at(-1);
      if (!last || compareEnds(from, last[1]) > 0) joined.push([from, to]);
      else if (compareEnds(to, last[1]) > 0) last[1] = to;
    }
    this.spans = [...joined];
    return joined;
  }
}
