import { printResult } from '@fastbft/terminal';
import { simulate } from './sweep';

// No seed is known to break the protocol, so seed 2 is given a violation.
jest.mock('@fastbft/simulator', () => {
  const simulator = jest.requireActual('@fastbft/simulator');
  const result = simulator.runSeed(1, { replicas: 6 });
  const violation = { property: 'agreement', detail: 'r0 and r1 differ' };
  return {
    ...simulator,
    runSeed: (seed: number) => ({ ...result, seed, violation: seed === 2 ? violation : null }),
  };
});
jest.mock('@fastbft/terminal', () => ({
  ...jest.requireActual('@fastbft/terminal'),
  printResult: jest.fn(),
}));

async function sweep(first: number, last: number) {
  await simulate({ seeds: { first, last }, jobs: 1, replicas: 6 });
  const { exitCode } = process;
  process.exitCode = undefined;
  return { exitCode, text: jest.mocked(printResult).mock.lastCall![2] };
}

test('a sweep with a violation fails, and says how to replay it', async () => {
  const { exitCode, text } = await sweep(1, 3);
  expect(text).toContain(
    'seed 2 violates agreement: r0 and r1 differ\n  replay: fastbft sim --seeds 2 --replicas 6 --trace',
  );
  expect(text).toMatch(/: 1 with a violation$/);
  expect(exitCode).toBe(1);
});

test('a sweep without one does not fail', async () => {
  const { exitCode, text } = await sweep(3, 4);
  expect(text).toMatch(/: no violation$/);
  expect(exitCode).toBeUndefined();
});
