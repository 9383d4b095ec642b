import { COUNTER_KEY, HOT_KEY, KEY_PREFIX, indexChooser, keyName, seededRandom } from './keys';
import type { Distribution, Random } from './keys';

/** One connection to the system under test. */
export interface Driver {
  get(key: string): Promise<unknown>;
  put(key: string, value: string): Promise<unknown>;
  add(key: string, amount: number): Promise<unknown>;
}

/**
 * The share of plain reads in each mix. `a`, `b`, `c` and `f` are YCSB's. `add` adds
 * to one counter, and `insert` writes keys that are new.
 */
export const READ_SHARE = { write: 0, add: 0, insert: 0, a: 0.5, b: 0.95, c: 1, f: 0.5 };
export type Mix = keyof typeof READ_SHARE;
export const MIXES = Object.keys(READ_SHARE) as Mix[];

export interface Workload {
  readonly workload: Mix;
  readonly distribution: Distribution;
  /** The exponent of the Zipfian distribution. */
  readonly skew: number;
  readonly keys: number;
  readonly valueBytes: number;
  /** The percentage of operations that go to one key, which all clients share. */
  readonly conflict: number;
  readonly seed: number;
}

export const DEFAULT_WORKLOAD: Workload = {
  workload: 'write',
  distribution: 'uniform',
  skew: 0.99,
  keys: 100_000,
  valueBytes: 100,
  conflict: 0,
  seed: 1,
};

/** Starts one operation, and settles when it has been answered. */
export type Operation = (driver: Driver) => Promise<unknown>;

const DISTINCT_VALUES = 251;

/** Made beforehand, so that the generator takes little of the CPU that it shares. */
function randomValues(bytes: number, random: Random): string[] {
  const letter = (): number => 97 + Math.floor(random() * 26);
  const text = Buffer.from(Array.from({ length: bytes + DISTINCT_VALUES }, letter));
  return Array.from({ length: DISTINCT_VALUES }, (_, at) =>
    text.toString('latin1', at, at + bytes),
  );
}

export function createOperation(settings: Workload): Operation {
  const random = seededRandom(settings.seed);
  const nextIndex = indexChooser(settings, random);
  const values = randomValues(settings.valueBytes, random);
  const readShare = READ_SHARE[settings.workload];
  const conflictShare = settings.conflict / 100;
  let written = 0;
  const nextKey = (): string =>
    settings.workload === 'insert'
      ? `${KEY_PREFIX}${Math.floor(random() * 2 ** 32)}.${written}`
      : keyName(nextIndex());
  if (settings.workload === 'add') return (driver) => driver.add(COUNTER_KEY, 1);
  return (driver) => {
    const key = random() < conflictShare ? HOT_KEY : nextKey();
    if (random() < readShare) return driver.get(key);
    const value = values[written++ % DISTINCT_VALUES]!;
    // As in YCSB, a read-modify-write is two round trips that count as one operation.
    if (settings.workload === 'f') return driver.get(key).then(() => driver.put(key, value));
    return driver.put(key, value);
  };
}

/** Writes every key once, with up to `inFlight` writes outstanding. */
export async function preload(
  driver: Pick<Driver, 'put'>,
  { keys, valueBytes, seed }: Workload,
  inFlight: number,
  onProgress?: (done: number) => void,
): Promise<void> {
  const values = randomValues(valueBytes, seededRandom(seed));
  let next = 0;
  let done = 0;
  const writer = async (): Promise<void> => {
    while (next < keys) {
      const index = next++;
      await driver.put(keyName(index), values[index % DISTINCT_VALUES]!);
      if (++done % 1000 === 0) onProgress?.(done);
    }
  };
  try {
    await Promise.all(Array.from({ length: Math.min(inFlight, keys) }, writer));
  } finally {
    // One failure stops the other writers.
    next = keys;
  }
}
