import { identitySchema } from '@fastbft/wire';
import { newFolder } from '../../../test/support/folders';
import { differencesBetween } from './mismatches';

test('a difference of format is named on both sides, though format 1 leaves the setting out', () => {
  const old = identitySchema.strip().parse(newFolder(1).folder.cluster);
  const moved = { ...old, format: 2 };
  expect(differencesBetween(old, moved)).toEqual(['format is 2 there and 1 here']);
  expect(differencesBetween(moved, old)).toEqual(['format is 1 there and 2 here']);
  expect(differencesBetween(old, old)).toEqual([]);
});

test('so is any other setting that one side leaves out', () => {
  const plain = identitySchema.strip().parse(newFolder(2).folder.cluster);
  const machine = { ...plain.machine, listable: { prefixes: ['a/'], depth: 3 } };
  const other = { ...plain, machine, clockToleranceMs: 500 };
  for (const differences of [differencesBetween(plain, other), differencesBetween(other, plain)]) {
    const names = differences.map((line) => line.split(' ')[0]);
    expect(names.sort()).toEqual(['clockToleranceMs', 'machine.listable']);
  }
});
