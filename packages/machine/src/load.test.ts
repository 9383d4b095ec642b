import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { World } from './commands.fixture';
import { copyMachine, loadMachine, loadMachineCopy } from './load';

// No node_modules lies above this folder, so `fastbft` can only come from the loader.
const folder = mkdtempSync(join(tmpdir(), 'fastbft machines #'));
afterAll(() => rmSync(folder, { recursive: true }));

function file(name: string, content: string | Uint8Array): string {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
}

const IMPORT = "import { defineMachine, z } from 'fastbft';";
const fields = `name: 'double', version: 1, operation: z.number(), keys: () => ({ reads: [] })`;
const machine = (rest = 'apply: (n) => 2 * n') => `defineMachine({ ${fields}, ${rest} })`;
const esm = `${IMPORT}\r\nexport default ${machine()};`;
file('factor.ts', 'export enum Factor { Two = 2 }');

test.each<[string, string | Uint8Array]>([
  ['module.js', esm],
  [
    'module.mjs',
    `import * as all from 'fastbft'; const { defineMachine, z } = all; export default ${machine()}`,
  ],
  ['common.cjs', `const { defineMachine, z } = require('fastbft'); module.exports = ${machine()};`],
  [
    'typed.ts',
    `${IMPORT} import type { State } from 'fastbft'; import { Factor } from './factor';
     export default ${machine('apply: (n: number, _: State): number => Factor.Two * n')};`,
  ],
  ['again.mjs', "export { default } from './module.mjs';"],
  ['marked.ts', `\ufeff${esm}`],
  ['utf-16.ts', Buffer.from(`\ufeff${esm}`, 'utf16le')],
])('loads %s', async (name, content) => {
  expect(new World(await loadMachine(file(name, content))).submit(21)).toBe(42);
});

test.each([
  ['there is no such file', () => join(folder, 'missing.ts')],
  ['it is not a file', () => folder],
  ['syntax.ts:2:', () => file('syntax.ts', `${IMPORT}\nexport default = ;`)],
  ["Cannot find module 'absent'", () => file('imports.ts', `import 'absent'; ${esm}`)],
  ['not today', () => file('throws.js', "throw new Error('not today');")],
  ['no default export', () => file('named.ts', `${IMPORT} export const m = ${machine()};`)],
  ['no default export', () => file('empty.js', '')],
  ['not a valid machine', () => file('number.js', 'export default 7;')],
  ['apply: must be a function', () => file('apply.js', `${IMPORT} export default ${machine('')}`)],
  [
    'apply: must not be async',
    () => file('async.ts', `${IMPORT} export default ${machine('async apply() {}')}`),
  ],
  ['"aply"', () => file('misspelt.ts', `${IMPORT} export default ${machine('aply() {}')}`)],
])('names the file and the cause: %s', async (cause, make) => {
  const path = make();
  const error = await loadMachine(path).catch((thrown) => thrown);
  expect(error.code).toBe('CONFIGURATION');
  expect(error.message).toContain(`cannot load the machine file ${path}: `);
  expect(error.message).toContain(cause);
  expect(error.message).not.toContain('\n');
});

test('a copy runs as it was made, whatever becomes of its files', async () => {
  const own = [
    file('base.json', '{ "base": 100 }'),
    file('late.cjs', "module.exports = require('./later.cjs');"),
    file('later.cjs', 'module.exports = 7;'),
    file(
      'copied.ts',
      `${IMPORT} import data from './base.json'; import type { Factor } from './factor';
      export default ${machine("apply: (n) => data.base + n * require('./late.cjs')")}`,
    ),
  ];
  const { copy } = await copyMachine(own[3]);
  expect(copy.map(({ path }) => basename(path))).toEqual([
    'copied.ts',
    'base.json',
    'late.cjs',
    'later.cjs',
  ]);
  file('base.json', '{ "base": 200 }');
  expect((await loadMachine(own[3])).apply(2)).toBe(214);
  for (const path of own) rmSync(path);
  expect((await loadMachineCopy(copy)).apply(2)).toBe(114);
});
