import type { StateReader, StateWrite } from '@fastbft/actors';
import type { KeyRange } from '@fastbft/wire';
import { readUnlessDamaged } from './damage';
import { ORDER_PREFIX, boundAfter, boundBefore } from './order-records';

/** More than any key has, and few enough for LMDB. A longer text sorts among keys as its start does. */
const MAX_BOUND_BYTES = 1280;
const MAX_RECORDS_PER_READ = 1024;
const MIN_RECORDS_PER_READ = 16;
/** No UTF-8 has this byte. */
const PAST_ALL = Buffer.of(0xff);

const bytesOf = (text: string): Buffer => Buffer.from(text).subarray(0, MAX_BOUND_BYTES);

/** The page's records lie strictly between these. */
function boundsOf({ prefix, after, reverse }: KeyRange): { low: string; high: string } {
  const low = boundBefore(bytesOf(prefix));
  const high = boundBefore(Buffer.concat([bytesOf(prefix), PAST_ALL]));
  if (after === undefined) return { low, high };
  const bound = (reverse ? boundBefore : boundAfter)(bytesOf(after));
  if (reverse) return { low, high: bound < high ? bound : high };
  return { low: bound > low ? bound : low, high };
}

function countBefore(sorted: readonly string[], bound: string): number {
  let low = 0;
  for (let high = sorted.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (sorted[middle]! < bound) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Reads the index's records in order, as they are once a batch that is under way has landed. */
export class OrderPages {
  /** Most batches land before anybody lists, so this is made on demand. */
  private overlay: { changed: Set<string>; created: string[] } | undefined;

  constructor(
    private readonly reader: StateReader,
    private readonly damaged: (record: string) => Error,
    private readonly unstored: readonly StateWrite[] = [],
  ) {}

  records(range: KeyRange): string[] {
    const { limit, reverse } = range;
    const { low, high } = boundsOf(range);
    if (low >= high || limit <= 0) return [];
    const { changed, created } = (this.overlay ??= {
      changed: new Set(this.unstored.map(([record]) => record)),
      created: this.unstored.flatMap(([record, bytes]) => (bytes ? [record] : [])).sort(),
    });
    const check = (record: string): void => {
      if (!changed.has(record) && !readUnlessDamaged(this.reader, record)) {
        throw this.damaged(record);
      }
    };

    // Damage to a name may have moved it just out of the range, so both neighbours are checked too.
    const start = reverse ? high : low;
    this.read(start, !reverse, 1).forEach(check);
    const found: string[] = [];
    for (const record of this.walk(start, reverse, limit)) {
      check(record);
      if (record <= low || record >= high) break;
      if (!changed.has(record) && found.push(record) >= limit) break;
    }
    if (created.length === 0) return found;

    const [from, to] = [countBefore(created, low), countBefore(created, high)];
    const count = Math.min(limit, to - from);
    const added = reverse ? created.slice(to - count, to) : created.slice(from, from + count);
    const merged = [...found, ...added].sort();
    return (reverse ? merged.reverse() : merged).slice(0, limit);
  }

  private *walk(start: string, reverse: boolean, expected: number): Generator<string> {
    const count = Math.min(Math.max(expected, MIN_RECORDS_PER_READ), MAX_RECORDS_PER_READ);
    for (let from: string | undefined = start; from !== undefined;) {
      const records = this.read(from, reverse, count);
      yield* records;
      from = records[count - 1];
    }
  }

  private read(from: string, reverse: boolean, count: number): string[] {
    return reverse
      ? this.reader.keysBefore(ORDER_PREFIX, count, from)
      : this.reader.keys(ORDER_PREFIX, count, from);
  }
}
