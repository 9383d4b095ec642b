/** The ways to touch a key. */
export const ACCESSES = ['writes', 'reads', 'adds'] as const;
export type Access = (typeof ACCESSES)[number];

/** The keys that something touches. Each is in one list: what is both read and added to is written. */
export type Footprint = { readonly [Way in Access]: readonly string[] };

export const NO_KEYS: readonly string[] = Object.freeze([]);
export const NO_FOOTPRINT: Footprint = { reads: NO_KEYS, writes: NO_KEYS, adds: NO_KEYS };

/** Two reads commute, and so do two adds. All other pairs conflict. */
export const clashes = (a: Access, b: Access): boolean => a !== b || a === 'writes';

/** For each way to touch a key, those that conflict with it. */
export const CLASHING = Object.fromEntries(
  ACCESSES.map((a) => [a, ACCESSES.filter((b) => clashes(a, b))]),
) as { readonly [Way in Access]: Access[] };

export const keysIn = ({ reads, writes, adds }: Footprint): string[] => reads.concat(writes, adds);

export const keyCountOf = ({ reads, writes, adds }: Footprint): number =>
  reads.length + writes.length + adds.length;

/** Whether two sorted sets have a member in common. */
export function intersects(a: readonly string[], b: readonly string[]): boolean {
  for (let i = 0, j = 0; i < a.length && j < b.length;) {
    if (a[i] === b[j]) return true;
    if (a[i]! < b[j]!) i++;
    else j++;
  }
  return false;
}

/** Where a sorted set has a key, or -1. */
export function placeIn(keys: readonly string[], key: string): number {
  let low = 0;
  for (let high = keys.length; low < high;) {
    const middle = (low + high) >>> 1;
    if (keys[middle]! < key) low = middle + 1;
    else high = middle;
  }
  return keys[low] === key ? low : -1;
}

/** Whether `keys` has one that the footprint touches. Both must be sorted. */
export const touchesAny = (footprint: Footprint, keys: readonly string[]): boolean =>
  ACCESSES.some((access) => intersects(footprint[access], keys));

/** x ⋈ y, for sorted footprints. */
export const conflicts = (x: Footprint, y: Footprint): boolean =>
  ACCESSES.some((a) => CLASHING[a].some((b) => intersects(x[a], y[b])));

/** Gathers accesses into a footprint. */
export class FootprintBuilder {
  private readonly accesses = new Map<string, Access>();

  readonly add = (access: Access, key: string): void => {
    const earlier = this.accesses.get(key);
    if (earlier !== access) this.accesses.set(key, earlier ? 'writes' : access);
  };

  addAll(footprint: Footprint): this {
    for (const access of ACCESSES) for (const key of footprint[access]) this.add(access, key);
    return this;
  }

  /** Each list is in the order in which its keys first came. */
  build(): { [Way in Access]: string[] } {
    const footprint: { [Way in Access]: string[] } = { reads: [], writes: [], adds: [] };
    for (const [key, access] of this.accesses) footprint[access].push(key);
    return footprint;
  }
}
