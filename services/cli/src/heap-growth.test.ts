import { growthPercent } from './heap-growth';

const alive = (heapMiB: number, bufferMiB: number) => ({
  heapBytes: heapMiB * 2 ** 20,
  bufferBytes: bufferMiB * 2 ** 20,
});

test.each([
  { when: 'before any collection', recent: [], percent: 400 },
  { when: 'with little alive', recent: [alive(15, 30)], percent: 400 },
  { when: 'into the room that is left', recent: [alive(100, 110)], percent: 150 },
  { when: 'as the fullest of late allows', recent: [alive(100, 160), alive(15, 30)], percent: 100 },
  { when: 'with no room left', recent: [alive(500, 300)], percent: 80 },
])('the heap may grow by $percent% $when', ({ recent, percent }) => {
  expect(growthPercent(recent)).toBe(percent);
});
