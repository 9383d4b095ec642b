import fc from 'fast-check';
import { Climb, NODE_BYTES, leafOf, merklePaths, pathLength } from './merkle-batch';

const leavesOf = (count: number) =>
  Array.from({ length: count }, (_, index) => leafOf(Buffer.from(`${index}`)));

test('every path leads to the root, and is as long as was foreseen', () => {
  for (let count = 1; count <= 40; count++) {
    const leaves = leavesOf(count);
    const { root, paths } = merklePaths(leaves);
    expect(leaves.map((leaf, at) => Climb.from(leaf, paths[at]).root)).toEqual(
      leaves.map(() => root),
    );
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
    let earlier: Climb | undefined;
    for (const [leaf, edits] of steps) {
      const siblings = siblingsOf(paths[leaf]);
      for (const [at, removed, added] of edits) siblings.splice(at, removed, ...added);
      earlier = Climb.from(leaves[leaf], siblings.join(''), earlier);
      expect(earlier.root).toBe(Climb.from(leaves[leaf], siblings.join('')).root);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
