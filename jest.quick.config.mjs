import all from './jest.config.mjs';

// For `npm test`. `npm run test:long` runs what it leaves out.
export default {
  ...all,
  testPathIgnorePatterns: [
    '/node_modules/',
    '/test/(mesh|packaging)/',
    '/test/compat/mixed',
    '/test/e2e/(recovery|slow-disk)',
    '\\.long\\.test',
  ],
};
