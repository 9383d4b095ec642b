// Builds the one published package from the workspaces: three bundles and their types.
// `--no-types` skips the slow half, and `--out DIR` builds beside dist/ without touching it.
import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { parseArgs } from 'node:util';
import { build } from 'esbuild';

const root = resolve(import.meta.dirname, '..');
const { values } = parseArgs({
  options: { 'no-types': { type: 'boolean' }, out: { type: 'string', default: 'dist' } },
});
const out = resolve(root, values.out);
const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

/**
 * Points the declarations' imports of private workspaces at the files beside them.
 * @param {string} types
 * @returns {void}
 */
function linkDeclarations(types) {
  for (const name of readdirSync(types, { recursive: true, encoding: 'utf8' })) {
    if (!name.endsWith('.d.ts')) continue;
    const file = join(types, name);
    const linked = readFileSync(file, 'utf8').replace(/@fastbft\/([a-z]+)/g, (_, workspace) => {
      const group = readdirSync(join(root, 'packages')).includes(workspace)
        ? 'packages'
        : 'services';
      const target = join(types, group, workspace, 'src', 'index');
      return relative(dirname(file), target).split(sep).join('/');
    });
    writeFileSync(file, linked);
  }
}

// CommonJS loads from `import` and from `require`, which Jest needs for `fastbft/testing`.
// noble ships only ES modules, so it is bundled.
await build({
  absWorkingDir: root,
  entryPoints: {
    index: 'services/library/src/index.ts',
    testing: 'services/library/src/testing.ts',
    cli: 'services/cli/src/main.ts',
  },
  outdir: out,
  bundle: true,
  platform: 'node',
  format: 'cjs',
  target: 'node20',
  external: Object.keys({ ...manifest.dependencies, ...manifest.optionalDependencies }).filter(
    (name) => !name.startsWith('@noble/'),
  ),
  // Optional parts load on first use; as `require` they stay within a test runner's sandbox.
  supported: { 'dynamic-import': false },
  logLevel: 'warning',
});
chmodSync(join(out, 'cli.js'), 0o755);

// The monitor's page, which its server reads from beside the bundles.
await build({
  absWorkingDir: join(root, 'services/monitor/page'),
  entryPoints: ['main.ts', 'style.css', 'index.html', 'icon.svg'],
  outdir: join(out, 'monitor'),
  bundle: true,
  loader: { '.html': 'copy', '.svg': 'copy' },
  target: 'es2023',
  logLevel: 'warning',
});

if (!values['no-types']) {
  const types = join(out, 'types');
  rmSync(types, { recursive: true, force: true });
  const tsc = join(root, 'node_modules/typescript/bin/tsc');
  execFileSync(process.execPath, [tsc, '-p', 'tsconfig.types.json', '--outDir', types], {
    cwd: root,
    stdio: 'inherit',
  });
  linkDeclarations(types);
}
