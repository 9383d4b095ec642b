import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { loadMachine } from '@fastbft/machine';
import { checkMachine, simulate } from '.';
import { Simulation } from '../simulation';

const folder = mkdtempSync(join(tmpdir(), 'fastbft-budget-'));
afterAll(() => rmSync(folder, { recursive: true }));

function load(body: string) {
  const file = join(folder, 'machine.ts');
  writeFileSync(
    file,
    `import { defineMachine, z } from 'fastbft';
    let table;
    export default defineMachine({
      name: 'counted', version: 1, maxSteps: 100, operation: z.number(),
      keys: () => ({ writes: ['a', 'b'].map((key) => key) }),
      apply(n) { ${body}; return n; },
    });`,
  );
  return loadMachine(file);
}
const SPIN = 'for (let pass = 0; pass < n; pass++)';

test.each([1, 2] as const)(
  'replicas of format %i agree on what is past the budget',
  async (format) => {
    const sim = new Simulation({ machine: await load(SPIN), format });
    const submissions = [99, 100].map((n) => sim.client().submit(n));
    sim.settle();
    expect(submissions.map(({ status }) => status)).toEqual(['ok', format === 1 ? 'ok' : 'FAILED']);
  },
);

test('simulate and checkMachine count as a replica does', async () => {
  const machine = await load(SPIN);
  expect(simulate(machine).submit(99)).toBe(99);
  expect(() => simulate(machine).submit(100)).toThrow('maxSteps of 100');
  const report = checkMachine(machine, { operations: [99, 100], runs: 1 });
  expect(report).toMatchObject({ problems: [], succeeded: 1, failed: 1 });
});

test('checkMachine reports a cache that changes the count', async () => {
  const machine = await load('table ??= [1, 2].map((each) => each)');
  expect(checkMachine(machine, { operations: [1], runs: 1 }).problems).toMatchObject([
    { kind: 'nondeterministic', message: expect.stringMatching(/took 3 steps.*took 1 steps/) },
  ]);
});
