import fc from 'fast-check';
import { Climber, NODE_BYTES, leafOf, merklePaths, pathLength } from './merkle-batch';

const leavesOf = (count: number) =>
  Array.from({ length: count }, (_, index) => leafOf(Buffer.from(`${index}`)));

const climb = (leaf: string, path: string, climber = new Climber()) =>
  climber.rootOf(leaf, Buffer.from(`before${path}after`, 'latin1'), 'before'.length, path.length);

test('every path leads to the root, and is as long as was foreseen', () => {
  for (let count = 1; count <= 40; count++) {
    const leaves = leavesOf(count);
    const { root, paths } = merklePaths(leaves);
    expect(leaves.map((leaf, at) => climb(leaf, paths[at]))).toEqual(leaves.map(() => root));
    expect(paths.map(({ length }) => length / NODE_BYTES)).toEqual(
      leaves.map((_, at) => pathLength(at, count)),
    );
  }
});

test('an earlier climb never changes the root, whatever is done to the path', () => {
  const leaves = leavesOf(13);
  const { paths } = merklePaths(leaves);
  const siblingsOf = (path: string) => path.match(/[^]{32}/g) ?? [];
  const nodes = [...leaves, ...paths.flatMap(siblingsOf)];
  const edit = fc.tuple(
    fc.nat(4),
    fc.nat(1),
    fc.array(fc.constantFrom(...nodes), { maxLength: 1 }),
  );
  const step = fc.tuple(fc.nat(12), fc.array(edit, { maxLength: 1 }));
  const property = fc.property(fc.array(step, { minLength: 2 }), (steps) => {
    const climber = new Climber();
    for (const [leaf, edits] of steps) {
      const siblings = siblingsOf(paths[leaf]);
      for (const [at, removed, added] of edits) siblings.splice(at, removed, ...added);
      const path = siblings.join('');
      expect(climb(leaves[leaf], path, climber)).toBe(climb(leaves[leaf], path));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('nor does it for a node from further up, given as a leaf with the rest of its path', () => {
  const leaves = leavesOf(5);
  const { paths } = merklePaths(leaves);
  const ways = leaves.flatMap((leaf, at) =>
    Array.from({ length: paths[at].length / NODE_BYTES + 1 }, (_, level) => ({
      node: climb(leaf, paths[at].slice(0, level * NODE_BYTES)),
      path: paths[at].slice(level * NODE_BYTES),
    })),
  );
  const step = fc.tuple(fc.constantFrom(...ways), fc.constantFrom(...ways), fc.boolean());
  const property = fc.property(fc.array(step, { minLength: 2 }), (steps) => {
    const climber = new Climber();
    for (const [own, other, isMixed] of steps) {
      const { path } = isMixed ? other : own;
      expect(climb(own.node, path, climber)).toBe(climb(own.node, path));
    }
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
