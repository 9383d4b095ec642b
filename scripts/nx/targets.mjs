// An nx plugin that gives every workspace the same three targets, and the root the same for the
// files outside the workspaces. The tests in test/ start whole clusters, and are left to `npm test`.
import { dirname } from 'node:path';

/**
 * @param {string} command
 * @param {string[]} inputs What the result depends on. The names are defined in nx.json.
 * @returns {import('nx/src/devkit-exports').TargetConfiguration}
 */
const target = (command, inputs) => ({ command, inputs, cache: true });

const LINT_INPUTS = ['default', 'lintSettings'];
const TYPE_INPUTS = ['production', '^production', 'typeSettings', 'testSupport'];
const TEST_INPUTS = ['default', '^production', 'testSettings', 'testSupport'];

const rootTargets = {
  lint: target(
    'eslint . --ignore-pattern packages/ --ignore-pattern services/ && ' +
      'prettier --check . "!packages/**" "!services/**"',
    LINT_INPUTS,
  ),
  typecheck: target('node scripts/nx/typecheck.mjs .', TYPE_INPUTS),
  test: target('jest --runInBand --roots examples', [
    '{projectRoot}/examples/*',
    '^production',
    'testSettings',
  ]),
};

/**
 * @param {string} folder
 * @returns {import('nx/src/devkit-exports').ProjectConfiguration['targets']}
 */
const workspaceTargets = (folder) => ({
  lint: target(`eslint ${folder} && prettier --check ${folder}`, LINT_INPUTS),
  typecheck: target(`node scripts/nx/typecheck.mjs ${folder}`, TYPE_INPUTS),
  test: target(`jest --runInBand --passWithNoTests --roots ${folder}`, TEST_INPUTS),
});

/** @type {import('nx/src/devkit-exports').CreateNodes} */
export const createNodes = [
  '{package.json,packages/*/package.json,services/*/package.json}',
  (manifests) =>
    manifests.map((manifest) => {
      const folder = dirname(manifest);
      const targets = folder === '.' ? rootTargets : workspaceTargets(folder);
      return [manifest, { projects: { [folder]: { targets } } }];
    }),
];
