export interface Spread {
  readonly samples: number;
  readonly least: number;
  readonly median: number;
  readonly most: number;
}

/** Null if there are no samples. */
export function spreadOf(samples: readonly number[]): Spread | null {
  if (samples.length === 0) return null;
  const sorted = samples.toSorted((a, b) => a - b);
  const at = (index: number): number => Math.round(sorted.at(index)! * 10) / 10;
  return { samples: sorted.length, least: at(0), median: at(sorted.length >> 1), most: at(-1) };
}
