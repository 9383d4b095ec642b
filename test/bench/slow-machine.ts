import { defineMachine, z } from 'fastbft';

export const OPERATION_MS = 5;
const neverSet = new Int32Array(new SharedArrayBuffer(4));

/** It blocks without computing, so that two cores can stand in for a core per worker. */
export default defineMachine({
  name: 'slow',
  version: 1,
  operation: z.string(),
  keys: (key) => ({ writes: [key] }),
  apply(key, state) {
    Atomics.wait(neverSet, 0, 0, OPERATION_MS);
    state.put(key, true);
  },
});
