import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type * as Library from 'fastbft';
import { succeed } from '../support/package';
import { ROOT } from '../support/processes';

/** The commit that released format 1. */
export const RELEASED = '57a43df58a80b1c813034b0851d6687437728b7d';

export const NO_HISTORY = `this checkout lacks the released commit: run "git fetch origin ${RELEASED}"`;

export const hasHistory = (): boolean =>
  spawnSync('git', ['cat-file', '-e', `${RELEASED}^{tree}`], { cwd: ROOT }).status === 0;

export interface Release {
  /** Its source, dependencies and `dist/`. */
  readonly root: string;
  /** The path of its `fastbft` command. */
  readonly cli: string;
  readonly library: typeof Library;
}

/** It installs from the release's own lock file, so today's dependencies play no part. */
async function buildInto(root: string): Promise<void> {
  const partial = mkdtempSync(`${root}.partial-`);
  try {
    await succeed(ROOT, 'git', 'archive', '--output', join(partial, 'source.tar'), RELEASED);
    await succeed(partial, 'tar', '-xf', 'source.tar');
    const quietly = ['--ignore-scripts', '--prefer-offline', '--no-audit', '--no-fund'];
    await succeed(partial, 'npm', 'ci', '--include=dev', ...quietly);
    await succeed(partial, process.execPath, 'scripts/build.mjs');
    // Another process may have built it meanwhile.
    if (!existsSync(root)) renameSync(partial, root);
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
}

/** Builds the released commit from the git history, once for each machine. */
export async function buildRelease(): Promise<Release> {
  if (!hasHistory()) throw new Error(NO_HISTORY);
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'fastbft');
  const root = join(cache, `release-${RELEASED.slice(0, 12)}-${process.platform}-${process.arch}`);
  mkdirSync(cache, { recursive: true });
  if (!existsSync(root)) await buildInto(root);
  const library = createRequire(__filename)(join(root, 'dist/index.js')) as typeof Library;
  return { root, cli: join(root, 'dist/cli.js'), library };
}
