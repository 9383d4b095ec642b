export default {
  testEnvironment: 'node',
  testMatch: ['<rootDir>/{packages,services,test,examples}/**/*.test.ts'],
  transform: {
    '\\.[jt]s$': ['@swc/jest', { jsc: { target: 'es2023', parser: { syntax: 'typescript' } } }],
  },
  // noble ships only ES modules.
  transformIgnorePatterns: ['/node_modules/(?!@noble/)'],
  moduleNameMapper: {
    '^fastbft$': '<rootDir>/services/library/src/index.ts',
    '^fastbft/testing$': '<rootDir>/services/library/src/testing.ts',
  },
  modulePathIgnorePatterns: ['<rootDir>/.nx', '<rootDir>/dist'],
  // Only a hang should reach it: the longest test takes a third of this on two slow, busy cores.
  testTimeout: 480_000,
  // An end-to-end test is a dozen processes, so more workers only starve each other.
  maxWorkers: 2,
  // A worker that has run a hundred files needs more than Jest's half a second to give back its
  // heap. One that a test keeps alive is still reported.
  workerGracefulExitTimeout: 5_000,
};
