import { runSeed } from './run';
import { Summary } from './summary';

test('a long run has hundreds of commands and dozens of epochs, and reaches limits', () => {
  const result = runSeed(3, { long: true, replicas: 6, format: 1 });
  expect(result).toMatchObject({ violation: null, plan: { format: 1 } });
  expect(result.commands).toBeGreaterThanOrEqual(200);
  expect(result.epochs).toBeGreaterThanOrEqual(24);
  expect(result.paths).toContain('idempotentRepeat');
}, 120_000);

test('only long runs must reach the limits', () => {
  expect(new Summary(true).unreached).toEqual(expect.arrayContaining(['fast', 'bytesCap']));
  expect(new Summary().unreached).not.toContain('bytesCap');
});
