import { checkAppends } from './workload';

const append = (value: string, endMs: number | null) =>
  ({ input: { op: 'append', key: 'list', value }, startMs: 0, endMs }) as const;
const history = [append('1;', 1), append('2;', null)];
const check = (output: string) => () =>
  checkAppends(history, [{ input: { op: 'get', key: 'list' }, output, startMs: 2, endMs: 3 }]);

test('the check of appends catches one that is lost, doubled or unaccounted for', () => {
  expect(check('1;')).not.toThrow();
  expect(check('2;1;')).not.toThrow();
  expect(check('2;')).toThrow(/lost/);
  expect(check('1;2;2;')).toThrow(/doubled/);
  expect(check('1;3;')).toThrow(/not to have run/);
});
