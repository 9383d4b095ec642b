import { assemble, defineMachine, prepare } from '@fastbft/machine';
import { z } from 'zod';
import { describeDecision, describeTime } from './text';
import { touchesOf } from './touches';

const machine = defineMachine({
  name: 'any',
  version: 1,
  operation: z.any(),
  keys: (keys) => keys,
  apply: () => null,
});
const NOTHING = { writes: [], adds: [], owns: [], reads: [], lists: [], writesUnder: [] };

test.each([
  [{ writes: ['k'], adds: ['n'], reads: ['a/r'] }, []],
  [{ writes: ['a/b/k', 'a/k'], adds: ['c/n'] }, ['a/b/', 'c/']],
  [{ lists: [''] }, []],
  [{ lists: ['a/b/'] }, []],
  [{ lists: ['a/'], writes: ['a/k'] }, ['a/']],
  [{ owns: ['a/b/'] }, ['a/']],
  [{ owns: [''] }, []],
])('%j is shown as it was declared, with no system key', (declared, writesUnder) => {
  const command = assemble('ann', [prepare(machine, declared)], { prefixes: [''], depth: 3 });
  expect(touchesOf(command)).toEqual({ ...NOTHING, ...declared, writesUnder });
});

test('a vote that has only a mark is not shown as having no dependencies', () => {
  expect(describeDecision({ anchors: [], explicit: [], marks: ['x'] })).toBe('after x (mark)');
});

test('any time that a client claims can be shown', () => {
  expect([0, 2 ** 53 - 1].map(describeTime)).toEqual([
    '1970-01-01T00:00:00.000Z',
    '9007199254740991 ms after 1970',
  ]);
});
