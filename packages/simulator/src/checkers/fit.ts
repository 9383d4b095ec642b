import type { Call, Model } from '../linearizability';

const byStart = (a: Call<unknown>, b: Call<unknown>): number => a.startMs - b.startMs;

/**
 * Whether the model agrees with `sequence`, whose calls take an instant each, and gives each of the
 * `reads` its result in some state that held during its span. So a read that ends before another
 * starts never has the later state.
 */
export function fitsInOrder(
  sequence: readonly Call<unknown>[],
  reads: readonly Call<unknown>[],
  model: Model<unknown, unknown>,
): boolean {
  if (sequence.length + reads.length === 0) return true;
  const specification = model.specify([...sequence, ...reads].sort(byStart));
  const coming = reads.toSorted(byStart).reverse();
  let open: Call<unknown>[] = [];
  let state = specification.initial;
  const placeReads = (untilMs: number): boolean => {
    while (coming.length > 0 && coming.at(-1)!.startMs <= untilMs) open.push(coming.pop()!);
    open = open.filter((read) => specification.step(state, read) === undefined);
    return open.every(({ endMs }) => endMs! >= untilMs);
  };
  for (const call of sequence) {
    if (!placeReads(call.startMs)) return false;
    state = specification.step(state, call);
    if (state === undefined) return false;
  }
  return placeReads(Infinity);
}
