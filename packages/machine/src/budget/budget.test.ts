import { encodeValue } from '@fastbft/wire';
import { World } from '../commands.fixture';
import { NO_EXTRAS } from '../payload';
import { loadCounted, removeCounted } from './counted.fixture';
import type { CountedOptions } from './counted.fixture';

afterAll(removeCounted);

const OVER = "failed: the operation recursed too deeply, or took more than the machine's maxSteps";
const SPIN = 'for (let pass = 0; pass < n; pass++);';
const worldOf = async (body: string, options?: CountedOptions) =>
  new World(await loadCounted(body, options));

/** The first run is of the largest operation that fits, while nothing is cached or loaded yet. */
function expectLargest(world: World, n: number) {
  for (let round = 0; round < 2; round++) {
    world.submit(n);
    expect(() => world.submit(n + 1)).toThrow(OVER);
  }
}

test('an operation past the default budget fails, and leaves no write', async () => {
  const world = await worldOf(`state.put('key', n); ${SPIN}`, { fields: 'maxSteps: undefined' });
  world.submit(9_999_983);
  expect(() => world.submit(9_999_984)).toThrow(`${OVER} of 10000000`);
  expect(world.value('key')).toBe(9_999_983);
});

test('a machine can raise its budget, and format 1 has none', async () => {
  expectLargest(await worldOf(SPIN, { fields: 'maxSteps: 20_000_001' }), 20_000_000);
  expect(new World(await loadCounted(`${SPIN} return n;`), 1).submit(2e7)).toBe(2e7);
});

test.each<[string, number]>([
  [SPIN, 99],
  ['while (n-- > 0) continue;', 99],
  ['again: do { continue again; } while (--n > 0);', 99],
  ['for (const _ of Array(n));', 99],
  ['for (const _ in Array(n).fill(0));', 99],
  ['Array(n).fill(0).map((each) => ({ each }));', 99],
  ['(function down(k) { if (k > 1) down(k - 1); })(n);', 99],
  ['function* up() { while (n--) yield n; } [...up()];', 98],
  ['class A { constructor(private k = 0) {} get x() { return 1; } } while (n--) new A().x;', 33],
  ["state.put('key', 'x'.repeat(8 * n));", 83],
])('counts %s', async (body, largest) => expectLargest(await worldOf(body), largest));

test.each([
  'for (;;);',
  "try { for (;;); } catch { return 'caught'; }",
  "try { for (;;); } finally { return 'finally'; }",
  "try { for (;;); } catch { throw new Error('other words'); }",
  'for (;;) try { for (;;); } finally { continue; }',
  'function twice() { try { twice(); } catch { twice(); } } twice();',
  'try { for (;;); } catch { return { get x() { return 1; } }.x; }',
  'try { ({ get x() { for (;;); } }).x; } catch {} return 1;',
  '[2, 1].sort(() => { for (;;); });',
  "for (const big = 'x'.repeat(300_000); ; ) state.put('key', big);",
])('nothing gets past it: %s', async (body) => {
  const world = await worldOf(body, { fields: 'maxSteps: 1000' });
  expect(() => world.submit(0)).toThrow(OVER);
});

test('the stack and the budget run out in the same words', async () => {
  const world = await worldOf('(function down() { down(); })();', { fields: 'maxSteps: 1e9' });
  expect(() => world.submit(0)).toThrow(OVER);
});

test('a schema that never ends fails, and one that ends takes nothing from apply', async () => {
  const schema =
    'z.number().refine((n) => { for (let pass = 0; pass < 500 || n < 0; pass++); return true; })';
  const fields = `operation: ${schema}, value: ${schema}`;
  const world = await worldOf(`state.put('key', n); ${SPIN}`, { fields });
  expectLargest(world, 83);
  const [outcome] = world.run([{ ...NO_EXTRAS, bytes: encodeValue(-1), reads: [], writes: [] }]);
  expect(outcome).toMatchObject({ ok: false, message: expect.stringContaining('maxSteps') });
});

describe('the count does not depend on', () => {
  const spin = `(n) => { ${SPIN} }`;
  const busy = 'for (let pass = 0; pass < 500; pass++);';

  test.each([
    ['spin.ts', `export default ${spin}`],
    ['spin.mjs', `export default ${spin}`],
    ['spin.js', `export default ${spin}`],
    ['spin.js', `module.exports = ${spin}`],
    ['spin.cjs', `#!/usr/bin/env node\nwith (module) exports = ${spin}; return;`],
  ])('how a file is written: %s, %s', async (name, text) => {
    const files = { [name]: text, 'via.ts': `export { default as spin } from './${name}';` };
    const head = "import { spin } from './via';";
    expectLargest(await worldOf('spin(n);', { head, files }), 98);
  });

  test('whether a file has been loaded yet', async () => {
    const files = { 'late.cjs': `${busy} module.exports = ${spin}` };
    expectLargest(await worldOf("require('./late.cjs')(n);", { files }), 98);
  });

  test('whether a package had to be compiled', async () => {
    const files = {
      'node_modules/typed/package.json': '{ "main": "index.ts" }',
      'node_modules/typed/index.ts': "export { work } from './work';",
      'node_modules/typed/work.ts': `export function work(): void { ${busy} }`,
    };
    const head = "import { work } from 'typed';";
    expectLargest(await worldOf(`work(); ${SPIN}`, { head, files }), 99);
  });

  test('whether zod has built a recursive schema yet', async () => {
    const head = `const list = () => z.array(List); const List = z.lazy(list);
      const Tree = z.object({ get kids() { return z.array(Tree); } });`;
    const body = `List.parse([[]]); Tree.parse({ kids: [] }); ${SPIN}`;
    expectLargest(await worldOf(body, { head }), 99);
  });

  test('how often the engine compares in a sort', async () => {
    const body = `${SPIN} return [3, 1, 2].sort((a, b) => a - b).toSorted((a, b) => b - a);`;
    const world = await worldOf(body);
    expectLargest(world, 99);
    expect(world.submit(0)).toEqual([3, 2, 1]);
  });
});

test('files that import each other are loaded once, and may wait and read JSON', async () => {
  const files = {
    'a.mjs': "import { b } from './b.mjs'; export const seen = []; export const a = () => b();",
    'b.mjs': "import { seen } from './a.mjs'; export const b = await (() => seen.push(1));",
    'data.json': '{ "ten": 10 }',
  };
  const head = "import { a, seen } from './a.mjs'; import data from './data.json';";
  const world = await worldOf('a(); return data.ten + seen.length;', { head, files });
  expect(world.submit(0)).toBe(11);
});
