/** A number in [0, 1). */
export type Random = () => number;
export type Distribution = 'uniform' | 'zipfian';

/** Mulberry32: seeded, so that two systems are offered the same operations. */
export function seededRandom(seed: number): Random {
  let state = seed | 0;
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

/** Every key of a benchmark starts with this, which keeps it apart from a user's data. */
export const KEY_PREFIX = 'bench/';
export const HOT_KEY = `${KEY_PREFIX}hot`;
export const COUNTER_KEY = `${KEY_PREFIX}counter`;
export const keyName = (index: number): string => `${KEY_PREFIX}${index}`;

/**
 * Draws index i with a probability in proportion to 1/(i+1)^skew, by searching the cumulative
 * weights. YCSB's closed formula is a little quicker, but is exact only for the first two keys.
 */
function zipfian(count: number, skew: number, random: Random): () => number {
  const cumulative = new Float64Array(count);
  let total = 0;
  for (let index = 0; index < count; index++) cumulative[index] = total += (index + 1) ** -skew;
  return () => {
    const target = random() * total;
    let low = 0;
    let high = count - 1;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (cumulative[middle]! > target) high = middle;
      else low = middle + 1;
    }
    return low;
  };
}

export function indexChooser(
  { distribution, keys, skew }: { distribution: Distribution; keys: number; skew: number },
  random: Random,
): () => number {
  return distribution === 'zipfian'
    ? zipfian(keys, skew, random)
    : () => Math.floor(random() * keys);
}
