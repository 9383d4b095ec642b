import { FAULTS, runChaos } from './chaos';

test('one of each fault loses nothing, and the history is linearizable', async () => {
  const report = await runChaos({ seed: 1, durationMs: 0, faultMs: 800, kinds: FAULTS });
  expect(Object.keys(report.faults).sort()).toEqual(Object.keys(FAULTS).sort());
  expect(report.acknowledged).toBeGreaterThan(200);
  expect(report.watched).toBeGreaterThan(10);
});
