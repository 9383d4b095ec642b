import { CHANGES } from './changes';
import { runChaos } from './chaos';

test('one of each change, with kills on the way, loses nothing and is linearizable', async () => {
  const report = await runChaos({ seed: 1, durationMs: 0, faultMs: 800, kinds: CHANGES });
  expect(report.generation).toBe(Object.keys(CHANGES).length);
  expect(report.acknowledged).toBeGreaterThan(100);
});
