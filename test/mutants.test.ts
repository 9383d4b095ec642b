import { join } from 'node:path';
import { MUTANTS } from '../scripts/mutants/all';
import { mutant, patchedSources } from '../scripts/mutants/mutant';

const root = join(__dirname, '..');

test('every mutant still applies to the source', () => {
  for (const each of MUTANTS) {
    expect(patchedSources(root, each).size).toBeGreaterThan(0);
  }
});

test.each(['text that is not there', 'const'])('a patch that looks for "%s" fails', (find) => {
  const stale = mutant('stale', ['consensus/rules.ts', find, '']);
  expect(() => patchedSources(root, stale)).toThrow('the mutant "stale" no longer applies');
});
