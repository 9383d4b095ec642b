import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { parsers } from 'prettier/plugins/markdown';

const ROOT = join(__dirname, '..');
const read = (file: string) => readFileSync(join(ROOT, file), 'utf8');

const filesIn = (folder: string): string[] =>
  readdirSync(join(ROOT, folder), { withFileTypes: true })
    .filter(({ name }) => !/^(node_modules|dist|\.(?!ci$).*)$/.test(name))
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      return entry.isDirectory() ? filesIn(path) : entry.isFile() ? [path] : [];
    });

type Node = { type: string; url?: string; value?: string; children?: Node[] };
const flatten = (node: Node): Node[] => [node, ...(node.children ?? []).flatMap(flatten)];

const files = filesIn('.');
const pages = new Map(
  files
    .filter((file) => file.endsWith('.md'))
    .map((file) => [file, flatten(parsers.markdown.parse(read(file), {} as never))]),
);

/** The anchors that GitHub gives to a page's headings. */
function anchorsOf(page: string): string[] {
  const slugs = (pages.get(page) ?? [])
    .filter(({ type }) => type === 'heading')
    .map((heading) =>
      flatten(heading)
        .map(({ value }) => value ?? '')
        .join('')
        .toLowerCase()
        .replace(/[^\p{L}\p{N} _-]/gu, '')
        .replaceAll(' ', '-'),
    );
  return slugs.map((slug, at) => {
    const repeats = slugs.slice(0, at).filter((earlier) => earlier === slug).length;
    return repeats === 0 ? slug : `${slug}-${repeats}`;
  });
}

/** A page's relative links, as paths from the root. */
const linksOf = (page: string) =>
  pages
    .get(page)!
    .flatMap(({ url }) => (url === undefined || /^[a-z]+:/.test(url) ? [] : url))
    .map((url) => (url.startsWith('#') ? page + url : join(dirname(page), url)));

function exists(target: string): boolean {
  const [path, anchor] = target.split('#');
  return existsSync(join(ROOT, path)) && (!anchor || anchorsOf(path).includes(anchor));
}

test('every relative link in the Markdown leads to a file, and to a heading if it names one', () => {
  const links = [...pages.keys()].flatMap((page) => linksOf(page).map((to) => ({ page, to })));
  expect(links.length).toBeGreaterThan(pages.size);
  expect(links.filter(({ to }) => !exists(to))).toEqual([]);
});

test('every page of the manual that another file names exists', () => {
  const named = files
    .filter((file) => /\.(m?[jt]s|py|ya?ml|tpl|service|html|md)$|Dockerfile$|^\.ci/.test(file))
    // The record keeps a release's comments, which name that release's pages.
    .filter((file) => !file.startsWith('test/compat/surface/record'))
    .flatMap((file) =>
      [...read(file).matchAll(/(?<![\w-]|\w\/)docs\/[\w/-]*\w(\.\w+)?(#[\w-]+)?/g)].map(([to]) => ({
        file,
        to,
      })),
    );
  expect(named.some(({ file }) => file.startsWith('deploy'))).toBe(true);
  expect(named.filter(({ to }) => !exists(to))).toEqual([]);
});

test('the index lists every page of the manual', () => {
  const listed = ['docs/README.md', ...linksOf('docs/README.md')];
  const manual = [...pages.keys()].filter((page) => !relative('docs', page).startsWith('..'));
  expect(manual.filter((page) => !listed.includes(page))).toEqual([]);
});

/** What the Markdown shows as code, in a line or in a block. */
const codeMatching = (pattern: RegExp) =>
  [...pages].flatMap(([page, nodes]) =>
    nodes
      .filter(({ type }) => type === 'inlineCode' || type === 'code')
      .flatMap(({ value }) => [...value!.matchAll(pattern)].map(([, name]) => ({ page, name }))),
  );

test('every path of the source and every npm script that the Markdown names exists', () => {
  const paths = codeMatching(
    /(?:^|\s)((?:packages|services|test|scripts|deploy|examples)\/[\w/.@-]*)/g,
  );
  expect(paths.length).toBeGreaterThan(0);
  expect(paths.filter(({ name }) => !exists(name))).toEqual([]);

  const { scripts } = JSON.parse(read('package.json'));
  const commands = codeMatching(/npm run ([\w:-]+)/g);
  expect(commands.length).toBeGreaterThan(0);
  expect(commands.filter(({ name }) => !(name in scripts))).toEqual([]);
});

test('the layout lists every workspace', () => {
  const layout = read('docs/contributing/architecture.md');
  const workspaces = files.flatMap(
    (file) => /^(\w+\/[\w-]+)\/package\.json$/.exec(file)?.[1] ?? [],
  );
  expect(workspaces).toContain('packages/wire');
  expect(workspaces.filter((folder) => !layout.includes(`| \`${folder}\``))).toEqual([]);
});
