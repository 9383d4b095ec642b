import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

/** A package may import only those after it. */
const layers = [
  'services/cli',
  'services/dev',
  'services/bench',
  'services/sweep',
  'services/change',
  'services/backup',
  'services/mesh',
  'services/cluster',
  'services/terminal',
  'services/library',
  'services/monitor',
  'services/gateway',
  'services/replica',
  'packages/simulator',
  'packages/connect',
  'packages/client',
  'packages/files',
  'packages/execution',
  'packages/consensus',
  'packages/machine',
  'packages/nats',
  'packages/storage',
  'packages/actors',
  'packages/wire',
];

/** The simulator replays these, so they may not touch the outside world. */
const deterministic = ['packages/consensus', 'packages/execution'];
const outsideWorld = {
  group: ['node:*', 'nats', 'lmdb', '@fastbft/nats', '@fastbft/storage'],
  message: 'Protocol actors do no I/O: return an effect.',
};

/** The client's logic is to run in browsers too. */
const portable = ['packages/client'];
const nodeAndNats = {
  group: ['node:*', 'nats', 'lmdb', '@fastbft/nats', '@fastbft/files', '@fastbft/storage'],
  message: 'What binds the client to Node or NATS goes in packages/connect.',
};

const importRules = layers.map((layer, index) => ({
  files: [`${layer}/src/**/*.ts`],
  ignores: ['**/*.test.ts', ...(portable.includes(layer) ? ['**/*.fixture.ts'] : [])],
  rules: {
    'no-restricted-imports': [
      'error',
      {
        patterns: [
          {
            group: layers.slice(0, index + 1).map((above) => `@fastbft/${above.split('/')[1]}`),
            message: 'Imports point down the list of layers in eslint.config.mjs.',
          },
          {
            regex:
              '^@fastbft/(?!(bench/settings|storage/durable-files)$)[^/]+/|^\\.\\./.*/src(/|$)',
            message: 'Import another package by its name.',
          },
          ...(deterministic.includes(layer) ? [outsideWorld] : []),
          ...(portable.includes(layer) ? [nodeAndNats] : []),
        ],
      },
    ],
  },
}));

export default defineConfig(
  { ignores: ['dist', '.nx', 'test/compat/fixtures/format-*', 'test/compat/surface/record'] },
  js.configs.recommended,
  typescript.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error' } },
  {
    files: ['{packages,services}/*/src/**/*.ts', 'services/bench/suite/*.ts', 'scripts/**/*.ts'],
    ignores: ['**/*.test.ts'],
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
    },
  },
  importRules,
  {
    files: deterministic.map((layer) => `${layer}/src/**/*.ts`),
    ignores: ['**/*.test.ts'],
    rules: {
      'no-restricted-globals': ['error', 'Date', 'performance', 'setTimeout', 'setInterval'],
      'no-restricted-properties': ['error', { object: 'Math', property: 'random' }],
    },
  },
);
