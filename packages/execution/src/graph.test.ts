import { asTag, commandId } from '@fastbft/wire';
import type { Id } from '@fastbft/wire';
import fc from 'fast-check';
import { ForestNode } from './forest';
import { DependencyGraph } from './graph';

const idOf = (rank: number, tag = 1) => commandId(asTag(tag), String(rank).padStart(43, '0'));
const range = (length: number) => Array.from({ length }, (_, index) => index);

/** Each instance's dependencies by rank, or null for noop. */
type Outcomes = (number[] | null)[];

function* permutations<Item>(items: Item[]): Generator<Item[]> {
  if (items.length <= 1) yield items;
  else
    for (const [index, item] of items.entries())
      for (const rest of permutations(items.toSpliced(index, 1))) yield [item, ...rest];
}

/** The paper's algorithm by brute force: all that each instance reaches. */
function closures(outcomes: Outcomes): Set<number>[] {
  return outcomes.map((_, start) => {
    const reached = new Set([start]);
    for (const rank of reached) for (const next of outcomes[rank] ?? []) reached.add(next);
    return reached;
  });
}

/** After every commit, exactly the complete closures have executed, in the paper's order. */
function checkAgainstNaive(outcomes: Outcomes, arrival: number[], reach = closures(outcomes)) {
  const graph = new DependencyGraph(asTag(0));
  const decided = new Set<number>();
  const order: number[] = [];
  for (const rank of arrival) {
    const dependencies = outcomes[rank]?.map((each) => idOf(each));
    const ids = dependencies ? graph.commit(idOf(rank), dependencies) : graph.noop(idOf(rank));
    order.push(...ids.map((id) => Number(id.slice(9))));
    decided.add(rank);
    const due = range(outcomes.length).filter(
      (each) => outcomes[each] && [...reach[each].values()].every((other) => decided.has(other)),
    );
    const done = order.toSorted((a, b) => a - b);
    if (String(done) !== String(due)) throw new Error(`executed ${done}, not ${due}`);
  }
  for (const [place, earlier] of order.entries()) {
    for (const later of order.slice(place + 1)) {
      if (reach[earlier].has(later) && !(reach[later].has(earlier) && earlier < later)) {
        throw new Error(`${earlier} ran before ${later}, arriving as ${arrival}`);
      }
    }
  }
  if (graph.size > 0) throw new Error('vertices were left behind');
}

const outcomesOf = (size: number, maxDegree: number) =>
  fc.array(fc.option(fc.uniqueArray(fc.nat(size - 1), { maxLength: maxDegree }), { freq: 8 }), {
    minLength: size,
    maxLength: size,
  });

/** Counts the forest's rotations, which is where a quadratic cost would hide. */
function countSteps(run: () => void): number {
  const prototype = ForestNode.prototype as unknown as { rotate(): void };
  const { rotate } = prototype;
  let steps = 0;
  prototype.rotate = function () {
    steps++;
    rotate.call(this);
  };
  try {
    run();
  } finally {
    prototype.rotate = rotate;
  }
  return steps;
}

describe('R10: the order of execution', () => {
  test('is the naive one under every order of commits', () => {
    const property = fc.property(outcomesOf(5, 3), (outcomes) => {
      const reach = closures(outcomes);
      for (const arrival of permutations(range(5))) checkAgainstNaive(outcomes, arrival, reach);
    });
    fc.assert(property, { seed: 1, numRuns: 60 });
  });

  test.each([2, 5])('is the naive one on larger graphs of degree up to %i', (degree) => {
    const arrivals = fc.shuffledSubarray(range(30), { minLength: 30 });
    const property = fc.property(outcomesOf(30, degree), arrivals, (outcomes, arrival) =>
      checkAgainstNaive(outcomes, arrival),
    );
    fc.assert(property, { seed: 2, numRuns: 150 });
  });

  test('takes a second outcome for one instance as nothing', () => {
    const graph = new DependencyGraph(asTag(0));
    expect(graph.commit(idOf(1), [idOf(0)])).toEqual([]);
    expect(graph.commit(idOf(1), [])).toEqual([]);
    expect(graph.commit(idOf(0), [])).toEqual([idOf(0), idOf(1)]);
    expect(graph.commit(idOf(0), [])).toEqual([]);
  });
});

describe('R10: long chains', () => {
  const LENGTH = 100_000;
  const ids = range(LENGTH).map((rank) => idOf(rank));
  const expectInOrder = (order: Id[]) => {
    expect(order.length).toBe(LENGTH);
    expect(order.every((id, rank) => id === ids[rank])).toBe(true);
  };

  test('a chain of 100,000 that commits from its far end', () => {
    const graph = new DependencyGraph(asTag(0));
    const commit = (rank: number) => graph.commit(ids[rank], rank > 0 ? [ids[rank - 1]] : []);
    expectInOrder(range(LENGTH).reverse().flatMap(commit));
  });

  test('a chain of 100,000 that grows while its first link is missing, then is one cycle', () => {
    const graph = new DependencyGraph(asTag(0));
    const steps = countSteps(() => {
      for (let rank = 1; rank < LENGTH; rank++) graph.commit(ids[rank], [ids[rank - 1]]);
      expectInOrder(graph.commit(ids[0], [ids[LENGTH - 1]]));
    });
    expect(steps).toBeLessThan(100 * LENGTH);
  });

  test('a component that grows by one at each commit (B6)', () => {
    const graph = new DependencyGraph(asTag(0));
    const neighbours = (rank: number) => [ids[rank - 1], ids[rank + 1]].filter(Boolean);
    expectInOrder(ids.flatMap((id, rank) => graph.commit(id, neighbours(rank))));
  });
});

describe('E6: void and checkpointed ids', () => {
  const [member, stray, x, y] = [idOf(1), idOf(2), idOf(3, 2), idOf(4, 2)];

  test('a close releases those that wait for a void id, but not for a member', () => {
    const graph = new DependencyGraph(asTag(0));
    graph.commit(x, [stray]);
    graph.commit(y, [member, stray]);
    expect(graph.close(asTag(1), [member])).toEqual([x]);
    expect(graph.commit(member, [stray])).toEqual([member, y]);
    expect(graph.size).toBe(0);
  });

  test('nothing waits for a checkpointed tag, and nothing of it runs again', () => {
    const graph = new DependencyGraph(asTag(0));
    graph.commit(member, []);
    graph.checkpoint(asTag(1));
    expect(graph.commit(x, [member, stray])).toEqual([x]);
    expect(graph.commit(member, [])).toEqual([]);
  });
});
