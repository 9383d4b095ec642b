import { kvTxnModel } from '../linearizability';
import { Linearizability } from './linearizability';

/** Ten long puts that ran in turn, then a get. The first search has one step, and gives up. */
function audit(seen: number) {
  const clock = { nowMs: 0 };
  const checker = new Linearizability(kvTxnModel, clock, 1);
  const run = (input, output, startMs, endMs) => {
    const id = `command ${clock.nowMs++}`;
    checker.onEvent(0, { type: 'executed', id });
    checker.record({ input, output, startMs, endMs, id });
  };
  for (let value = 0; value < 10; value++) {
    run({ op: 'put', key: 'k', value }, null, 0, 100);
  }
  run({ op: 'get', key: 'k' }, seen, 5, 100);
  return () => checker.audit();
}

test('a history that is too wide to search passes if the order of execution explains it', () => {
  expect(audit(9)).not.toThrow();
});

test('and not if it does not', () => {
  expect(audit(77)).toThrow(/gave up|no order/);
  expect(audit(3)).toThrow(/gave up/);
});
