/** In the kept half of a cap, a party gets more only while it has used at most 1/8 of what is free. */
const FREE_PER_USED = 8;

/**
 * Whether a party may take `size` more of something that many share. Half of the cap goes to
 * whoever comes first. The other half is kept for those who have used little, and each of them
 * leaves most of it to the rest. More `used` or `total` never turns a no into a yes.
 */
export function hasShare(size: number, used: number, total: number, cap: number): boolean {
  if (2 * (total + size) <= cap) return true;
  return total + size <= cap && 2 * (used + size) <= cap && FREE_PER_USED * used <= cap - total;
}

/** The first item of each group, then the second of each, and so on. */
export function* interleaved<Item>(groups: Iterable<Iterable<Item>>): Generator<Item, void> {
  let iterators = Array.from(groups, (group) => group[Symbol.iterator]());
  while (iterators.length > 0) {
    const unspent: Iterator<Item>[] = [];
    for (const iterator of iterators) {
      const next = iterator.next();
      if (next.done) continue;
      unspent.push(iterator);
      yield next.value;
    }
    iterators = unspent;
  }
}
