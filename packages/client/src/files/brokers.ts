import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { ConfigurationError } from '@fastbft/wire';
import { z } from 'zod';
import type { ClusterFolder } from './cluster-file';
import { FILE_VERSION, readJsonFile, versionSchema, writeJsonFile } from './json-file';
import { natsUrlSchema } from './network-settings';

const devFileSchema = z.strictObject({
  version: versionSchema,
  pid: z.int().min(1),
  natsUrl: natsUrlSchema,
});
export type DevFile = z.infer<typeof devFileSchema>;

const devPath = (dir: string): string => join(dir, 'dev.json');

function isRunning(pid: number): boolean {
  try {
    // Signal 0 only asks whether the process exists.
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

/** The `dev` that is running in this folder. One that was killed leaves a file that is ignored. */
export function runningDev(dir: string): DevFile | undefined {
  if (!existsSync(devPath(dir))) return undefined;
  const dev = readJsonFile(devPath(dir), devFileSchema);
  return isRunning(dev.pid) ? dev : undefined;
}

/** Tells the folder's users which broker this process runs. Returns a way to take that back. */
export function advertiseDev(dir: string, natsUrl: string): () => void {
  const withdraw = (): void => rmSync(devPath(dir), { force: true });
  withdraw();
  const dev: DevFile = { version: FILE_VERSION, pid: process.pid, natsUrl };
  // A URL can hold a password.
  writeJsonFile(devPath(dir), dev, { secret: true });
  return withdraw;
}

/**
 * The brokers to try: the caller's choice, else a running `dev`'s, else the cluster file's. A
 * replica that has a broker of its own uses only that one.
 */
export function brokerUrls(
  { dir, file }: ClusterFolder,
  { natsUrl, replica }: { readonly natsUrl?: string; readonly replica?: number } = {},
): string[] {
  const own = replica === undefined ? undefined : file.replicas[replica]?.natsUrl;
  const sites = file.replicas.map((entry) => entry.natsUrl ?? '').join(',');
  const chosen = natsUrl || runningDev(dir)?.natsUrl || own || file.natsUrl || sites;
  const urls = chosen.split(',').map((url) => url.trim());
  if (urls.some(Boolean)) return [...new Set(urls.filter(Boolean))];
  throw new ConfigurationError(
    `no broker is known for ${dir}: start "fastbft dev", give --nats-url, or set "natsUrl" in cluster.json`,
  );
}
