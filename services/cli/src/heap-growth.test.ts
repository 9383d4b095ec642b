import { growthPercent } from './heap-growth';

const alive = (heapMiB: number, bufferMiB: number) => ({
  heapBytes: heapMiB * 2 ** 20,
  bufferBytes: bufferMiB * 2 ** 20,
});

test.each([
  { when: 'before any collection', recent: [], percent: 200 },
  { when: 'with little alive', recent: [alive(15, 30)], percent: 200 },
  { when: 'into the room that is left', recent: [alive(50, 55)], percent: 150 },
  { when: 'as the fullest of late allows', recent: [alive(50, 80), alive(15, 30)], percent: 100 },
  { when: 'with no room left', recent: [alive(500, 300)], percent: 80 },
])('the heap may grow by $percent% $when', ({ recent, percent }) => {
  expect(growthPercent(recent)).toBe(percent);
});
