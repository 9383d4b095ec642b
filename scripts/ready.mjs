// Installs and builds if need be. It runs before any dependency exists, so it is plain JavaScript.
// npm also runs it as `prepare`, which is how an install from a git URL gets its dist/.
import { execSync } from 'node:child_process';
import { readdirSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';

const root = resolve(import.meta.dirname, '..');

/**
 * @param {string} path
 * @returns {number} When the file last changed, or 0 if it is missing.
 */
function changedAt(path) {
  return statSync(join(root, path), { throwIfNoEntry: false })?.mtimeMs ?? 0;
}

/**
 * @param {string} command
 * @returns {void}
 */
function run(command) {
  console.error(`> ${command}`);
  try {
    execSync(command, { cwd: root, stdio: ['ignore', 2, 2] });
  } catch {
    process.exit(1);
  }
}

const isInstalling =
  process.env.npm_lifecycle_event === 'prepare' &&
  !['pack', 'publish', 'run-script'].includes(process.env.npm_command ?? '');

if (isInstalling) {
  // An install without the development tools wants no build.
  if (!changedAt('node_modules/esbuild')) process.exit(0);
} else if (changedAt('node_modules/.package-lock.json') < changedAt('package-lock.json')) {
  run('npm ci --include=dev --no-audit --no-fund');
}

const sources = ['packages', 'services', 'scripts'].flatMap((folder) =>
  readdirSync(join(root, folder), { recursive: true, encoding: 'utf8' }).map((name) =>
    join(folder, name),
  ),
);
const builtAt = changedAt('dist/types/services/library/src/index.d.ts');
if (['package.json', ...sources].some((path) => changedAt(path) > builtAt)) run('npm run build');
