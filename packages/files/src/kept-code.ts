import { randomUUID } from 'node:crypto';
import { existsSync, linkSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import type { CodeCopy } from '@fastbft/machine';
import {
  FILE_VERSION,
  clusterIdOf,
  generationOf,
  identityOf,
  lineageOf,
  versionSchema,
} from '@fastbft/wire';
import type { Cluster, Identity } from '@fastbft/wire';
import { z } from 'zod';
import { runningDev } from './brokers';
import type { ClusterFolder } from './cluster-file';
import { readJsonFile, writeJsonFile } from './json-file';

/**
 * Under `dev` the machine's files are being edited, and its version need not tell one text from
 * another. So each generation runs a copy. Paths in it are relative to the copy's folder.
 */
const keptCodeSchema = z.strictObject({
  version: versionSchema,
  files: z
    .array(
      z.strictObject({
        path: z.string(),
        text: z.string(),
        imports: z.record(z.string(), z.string()),
      }),
    )
    .min(1),
});

const KEPT_NAME = /^\d+\.[\w-]{43}\.json(\.[\w-]+\.tmp)?$/;

export const keptCodeFolder = (dir: string): string => join(dir, 'dev-code');

/** Where the code is kept that a generation, or a proposed one, brings in. */
export const keptCodePath = (dir: string, identity: Identity): string =>
  join(keptCodeFolder(dir), `${generationOf(identity)}.${clusterIdOf(identityOf(identity))}.json`);

/** The copy that `cluster` runs, or `next` after it. One that brings in none goes on with the last. */
export function findKeptCode(dir: string, cluster: Cluster, next?: Identity): string | undefined {
  const { version } = (next ?? cluster).machine;
  for (const identity of [...lineageOf(cluster), ...(next ? [next] : [])].reverse()) {
    if (identity.machine.version !== version) break;
    const path = keptCodePath(dir, identity);
    if (existsSync(path)) return path;
  }
  return undefined;
}

/** With no `dev` running, the machine's own files count, as in any other folder. */
export const codeUnderDev = ({ dir, cluster }: ClusterFolder): string | undefined =>
  existsSync(keptCodeFolder(dir)) && runningDev(dir) ? findKeptCode(dir, cluster) : undefined;

const withPaths = (copy: CodeCopy, change: (path: string) => string): CodeCopy =>
  copy.map(({ path, text, imports }) => ({
    path: change(path),
    text,
    imports: Object.fromEntries(Object.entries(imports).map(([name, to]) => [name, change(to)])),
  }));

export const readKeptCode = (path: string): CodeCopy =>
  withPaths(readJsonFile(path, keptCodeSchema).files, (file) => resolve(dirname(path), file));

/**
 * The first copy at a path stays, since a replica may have loaded it, and all must run the same.
 * `replace` is for a cluster of which no replica runs.
 */
export function keepCode(path: string, copy: CodeCopy, { replace = false } = {}): void {
  const draft = `${path}.${randomUUID()}.tmp`;
  const files = withPaths(copy, (file) => relative(dirname(path), file));
  writeJsonFile(draft, { version: FILE_VERSION, files });
  try {
    (replace ? renameSync : linkSync)(draft, path);
  } catch (error) {
    // Some file systems have no links.
    if (!existsSync(path)) renameSync(draft, path);
    else if (replace) throw error;
  } finally {
    rmSync(draft, { force: true });
  }
}

/** Deletes the copies from before the generation of the one at `oldest`, or else all. */
export function forgetKeptCode(dir: string, oldest?: string): void {
  const folder = keptCodeFolder(dir);
  const first = oldest === undefined ? Infinity : parseInt(basename(oldest));
  for (const name of existsSync(folder) ? readdirSync(folder) : []) {
    if (KEPT_NAME.test(name) && parseInt(name) < first) rmSync(join(folder, name), { force: true });
  }
}
