import { randomInt } from 'node:crypto';
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { nkeySeedOf } from '@fastbft/nats';
import type { DialOptions } from '@fastbft/nats';
import { ConfigurationError, FILE_VERSION, versionSchema } from '@fastbft/wire';
import { z } from 'zod';
import { brokerKeysReader } from './broker-options';
import type { BrokerOptions } from './broker-options';
import type { ClusterFile, ClusterFolder } from './cluster-file';
import { readJsonFile, writeJsonFile } from './json-file';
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

export interface BrokerChoice extends BrokerOptions {
  /** Set by a replica and its workers, which prefer the broker at their own site. */
  readonly replica?: number;
}

/** A replica's own site comes first. Clients start anywhere, which spreads them over the brokers. */
function siteUrls({ replicas }: ClusterFile, replica: number | undefined): string {
  const first =
    replica === undefined
      ? randomInt(replicas.length)
      : Math.max(
          0,
          replicas.findIndex(({ id }) => id === replica),
        );
  const sites = [...replicas.slice(first), ...replicas.slice(0, first)];
  return sites.map(({ natsUrl }) => natsUrl ?? '').join(',');
}

/** The brokers to try, in order: the caller's choice, else a running `dev`'s, else the file's. */
export function brokerUrls(
  { dir, file }: ClusterFolder,
  { natsUrl, replica }: BrokerChoice = {},
): string[] {
  const chosen = natsUrl || runningDev(dir)?.natsUrl || file.natsUrl || siteUrls(file, replica);
  const urls = chosen.split(',').map((url) => url.trim());
  if (urls.some(Boolean)) return [...new Set(urls.filter(Boolean))];
  throw new ConfigurationError(
    `no broker is known for ${dir}: start "fastbft dev", give --nats-url, or set "natsUrl" in cluster.json`,
  );
}

/** Where and how the holder of `secret` connects. On a mesh that is with TLS and its own NKey. */
export function brokerAccess(
  folder: ClusterFolder,
  secret: Uint8Array,
  choice: BrokerChoice = {},
): Omit<DialOptions, 'name'> {
  const { tls } = folder.file;
  const rereadKeys = brokerKeysReader(choice, tls?.ca);
  return {
    urls: brokerUrls(folder, choice),
    ...rereadKeys(),
    rereadKeys,
    tlsFirst: choice.natsTlsFirst,
    nkeySeed: tls && nkeySeedOf(secret),
  };
}
