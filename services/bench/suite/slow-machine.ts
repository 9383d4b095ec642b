import { defineMachine, z } from 'fastbft';

const neverSet = new Int32Array(new SharedArrayBuffer(4));

/** It blocks without computing, so that two cores can stand in for a core per worker. */
export default defineMachine({
  name: 'slow',
  version: 1,
  operation: z.object({ key: z.string(), operationMs: z.int() }),
  keys: ({ key }) => ({ writes: [key] }),
  apply({ key, operationMs }, state) {
    Atomics.wait(neverSet, 0, 0, operationMs);
    state.put(key, true);
  },
});
