import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';

const ROOT = join(__dirname, '..');
const read = (file: string) => readFileSync(join(ROOT, file), 'utf8');

/** An entry point lists its exports by name, types too, and holds nothing else. */
function exportsOf(file: string): string[] {
  const { statements } = ts.createSourceFile(file, read(file), ts.ScriptTarget.Latest);
  return statements.flatMap(({ exportClause }) =>
    exportClause.elements.map(({ name }) => name.text),
  );
}

test.each([
  ['fastbft', 'index.ts'],
  ['fastbft/testing', 'testing.ts'],
])('the reference has every export of %s, and no other', (entry, file) => {
  const sections = read('docs/building/reference.md').split(/^## /m);
  const tables = sections.find((section) => section.startsWith(`\`${entry}\`\n`)).split('\n\n');
  const documented = tables
    .filter((table) => table.startsWith('| Export'))
    .flatMap((table) => table.split('\n'))
    .flatMap((row) => row.split('|')[1]?.match(/(?<=`)\w+(?=`)/g) ?? []);
  expect(documented.sort()).toEqual(exportsOf(`services/library/src/${file}`).sort());
});

test('all the code of the recipes is from the examples', () => {
  const squeezed = (code: string) => code.replace(/\s+/g, ' ').trim();
  const examples = readdirSync(join(ROOT, 'examples'))
    .filter((file) => /(?<!\.test)\.ts$/.test(file))
    .map((file) => squeezed(read(`examples/${file}`)));
  const excerpts = [...read('docs/building/recipes.md').matchAll(/```ts\n([^]*?)```/g)].flatMap(
    ([, block]) => block.split('// …').map(squeezed),
  );
  expect(excerpts.length).toBeGreaterThan(10);
  expect(excerpts.filter((code) => !examples.some((file) => file.includes(code)))).toEqual([]);
});
