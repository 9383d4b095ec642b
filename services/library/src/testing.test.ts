import { kv } from '.';
import { checkLinearizable, kvListModel, simulate } from './testing';

test('a history with adds and lists is linearizable as kv gave it, and not with a stale page', () => {
  const cluster = simulate(kv);
  const add = { op: 'add', key: 'stock/nuts', amount: 2 };
  const calls = [add, add, { op: 'list', prefix: 'stock/' }].map((input, at) => ({
    input,
    output: cluster.submit(input),
    startMs: 2 * at,
    endMs: 2 * at + 1,
  }));
  expect(checkLinearizable(calls, kvListModel).verdict).toBe('linearizable');
  calls[2].output = [['stock/nuts', 2]];
  expect(checkLinearizable(calls, kvListModel).verdict).toBe('not-linearizable');
});
