import { growthPercent } from './heap-growth';

test.each([
  { liveMiB: 5, limitMiB: 15 },
  { liveMiB: 40, limitMiB: 112 },
  { liveMiB: 56, limitMiB: 112 },
  { liveMiB: 500, limitMiB: 900 },
])('a heap with $liveMiB MiB alive may grow to $limitMiB', ({ liveMiB, limitMiB }) => {
  expect(liveMiB * (1 + growthPercent(liveMiB * 1024 * 1024) / 100)).toBeCloseTo(limitMiB);
});
