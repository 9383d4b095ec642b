// Runs bench.ts or soak.ts as a bundle, like the one that users get. tsx would wrap every closure
// of the client to keep its name, and the load generator shares its cores with the cluster.
import { execFileSync } from 'node:child_process';
import { readFileSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { build } from 'esbuild';

const root = resolve(import.meta.dirname, '../../..');
const [name, ...args] = process.argv.slice(2);
const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const packages = {
  ...manifest.dependencies,
  ...manifest.optionalDependencies,
  ...manifest.devDependencies,
};

// A build of its own keeps a long run on one version of the code, whatever is built meanwhile.
const out = join(root, `node_modules/.cache/fastbft-bench-${process.pid}`);
process.chdir(root);
process.on('exit', () => rmSync(out, { recursive: true, force: true }));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
execFileSync(process.execPath, ['scripts/build.mjs', '--no-types', '--out', out], {
  stdio: 'inherit',
});
await build({
  entryPoints: [`services/bench/suite/${name}.ts`],
  outdir: out,
  bundle: true,
  platform: 'node',
  target: 'node20',
  external: Object.keys(packages).filter((each) => !each.startsWith('@noble/')),
  supported: { 'dynamic-import': false },
  logLevel: 'warning',
});

try {
  const { command } = createRequire(import.meta.url)(join(out, `${name}.js`));
  await command.parseAsync(args, { from: 'user' });
} catch (error) {
  console.error(`${name}: ${error instanceof Error ? error.message : error}`);
  process.exit(1);
}
