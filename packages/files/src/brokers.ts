import { randomInt } from 'node:crypto';
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { nkeySeedOf } from '@fastbft/nats';
import type { DialOptions } from '@fastbft/nats';
import { ConfigurationError, FILE_VERSION, versionSchema } from '@fastbft/wire';
import { z } from 'zod';
import { brokerKeysReader } from './broker-options';
import type { BrokerOptions } from './broker-options';
import { findChange } from './change-file';
import type { ClusterFile, ClusterFolder } from './cluster-file';
import { readJsonFile, writeJsonFile } from './json-file';
import { natsUrlSchema } from './network-settings';

const devFileSchema = z.strictObject({
  version: versionSchema,
  pid: z.int().min(1),
  natsUrl: natsUrlSchema,
});
export type DevFile = z.infer<typeof devFileSchema>;

export const devPath = (dir: string): string => join(dir, 'dev.json');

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

/** Whether each replica has a broker at its own site, as `init --hosts` sets them up. */
export const isMesh = ({ tls, natsUrl }: ClusterFile): boolean => Boolean(tls) && !natsUrl;

const split = (list: string): string[] => [
  ...new Set(
    list
      .split(',')
      .map((url) => url.trim())
      .filter(Boolean),
  ),
];

/** A replica's own site comes first. Clients start anywhere, which spreads them over the brokers. */
function siteUrls({ dir, file }: ClusterFolder, replica: number | undefined): string {
  const isOwn = ({ id }: { id: number }): boolean => id === replica;
  const isGuest = replica !== undefined && !file.replicas.some(isOwn);
  const joining = isGuest ? (findChange(dir)?.joiners.filter(isOwn) ?? []) : [];
  const all = [...joining, ...file.replicas];
  const first = replica === undefined ? randomInt(all.length) : Math.max(0, all.findIndex(isOwn));
  return [...all.slice(first), ...all.slice(0, first)]
    .map(({ natsUrl }) => natsUrl ?? '')
    .join(',');
}

/** The brokers to move on to in the folder's generation. With none, those in use should stay. */
export const followedUrls = (
  folder: ClusterFolder,
  { natsUrl, replica }: BrokerChoice = {},
): string[] => (isMesh(folder.file) && !natsUrl ? split(siteUrls(folder, replica)) : []);

/** The brokers to try, in order: the caller's choice, else a running `dev`'s, else the file's. */
export function brokerUrls(
  folder: ClusterFolder,
  { natsUrl, replica }: BrokerChoice = {},
): string[] {
  const { dir, file } = folder;
  const urls = split(
    natsUrl || runningDev(dir)?.natsUrl || file.natsUrl || siteUrls(folder, replica),
  );
  if (urls.length > 0) return urls;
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
