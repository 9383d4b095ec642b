import { PrefixCheck } from './prefix-check';
import { prefixFootprintOf } from './prefix-claims';

const listable = { prefixes: [''], depth: 2 };
const declaring = (keys) => ({
  reads: [],
  writes: [],
  adds: [],
  lists: [],
  owns: [],
  size: 9,
  ...keys,
});

test('a key that has passed excuses no other prefix, and no other use of its own', () => {
  const checkAfter = (first, ...others) => {
    const { reads, writes, adds } = prefixFootprintOf(declaring(first), listable);
    const check = new PrefixCheck({ reads, writes, adds }, listable);
    return [first, ...others].map((keys) => check.faultOf(declaring(keys)) === undefined);
  };
  const [sibling, stranger] = [{ writes: ['a/2'] }, { writes: ['b/1'] }];
  expect(checkAfter({ writes: ['a/1'] }, sibling, stranger, stranger)).toEqual([
    true,
    true,
    false,
    false,
  ]);
  expect(checkAfter({ reads: ['a/1'] }, sibling, { lists: ['a/'] })).toEqual([true, false, false]);
});
