import { existsSync, mkdtempSync, readdirSync, rmSync, rmdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, relative } from 'node:path';
import { initCluster, refuseToOverwrite } from '@fastbft/cluster';
import type { InitOptions } from '@fastbft/cluster';
import {
  DEFAULT_CLIENT,
  authorityPath,
  clusterPath,
  credentialPath,
  devPath,
  forgetKeptCode,
  keptCodeFolder,
  machinePath,
  replicaDataPath,
  replicaKeyPath,
} from '@fastbft/files';
import type { ClusterFolder } from '@fastbft/files';
import { lockFolder } from '@fastbft/storage';
import { printNote, printable } from '@fastbft/terminal';
import { lineageOf, nextIdOf } from '@fastbft/wire';
import { withdrawOwnProposal } from './move';
import type { DevOptions } from './options';

const MOST_NAMED = 12;

/** What no option gives stays as the cluster began. */
function settingsOf(folder: ClusterFolder, options: DevOptions): InitOptions {
  const first = lineageOf(folder.cluster)[0]!;
  const { name = first.name, protocol = first.protocol, onRefuted = first.onRefuted } = options;
  const { dir, format, deltaMs = first.deltaMs, machine = machinePath(folder) } = options;
  const replicas = options.replicas ?? (protocol === first.protocol ? first.n : undefined);
  const epoch = deltaMs === first.deltaMs ? first.epoch : undefined;
  const { clockToleranceMs = format === 1 ? undefined : first.clockToleranceMs } = options;
  const shape = { protocol, onRefuted, format, deltaMs, clockToleranceMs, replicas, epoch };
  return { dir, name, machine, ...shape };
}

/** Throws whatever `init` would, and returns the ids that it would make. */
async function rehearse(settings: InitOptions): Promise<readonly number[]> {
  const dir = mkdtempSync(join(tmpdir(), 'fastbft-reset-'));
  try {
    return (await initCluster({ ...settings, dir })).cluster.replicaIds;
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

async function checkStopped({ dir, cluster }: ClusterFolder): Promise<void> {
  for (let id = 0; id < nextIdOf(cluster); id++) {
    const data = replicaDataPath(dir, id);
    if (existsSync(data)) await lockFolder(data).then((release) => release());
  }
}

const entriesOf = (folder: string): string[] =>
  existsSync(folder) ? readdirSync(folder).map((name) => join(folder, name)) : [];

/** Deletes what `init` and `dev` made, and returns what else was there. */
function removeCluster(folder: ClusterFolder, ids: readonly number[]): string[] {
  const { dir } = folder;
  const homes = ids.map((id) => dirname(replicaKeyPath(dir, id)));
  const admin = credentialPath(dir, DEFAULT_CLIENT);
  withdrawOwnProposal(dir);
  forgetKeptCode(dir);
  for (const path of [
    ...ids.flatMap((id) => [replicaKeyPath(dir, id), replicaDataPath(dir, id)]),
    ...homes.map((home) => join(home, 'evidence')),
    admin,
    authorityPath(dir),
    devPath(dir),
    // Last, so that a reset that is cut short can be run again.
    clusterPath(dir),
  ]) {
    rmSync(path, { recursive: true, force: true });
  }
  const folders = [...homes, dirname(admin), keptCodeFolder(dir)].filter(existsSync);
  for (const path of folders) if (entriesOf(path).length === 0) rmdirSync(path);
  return entriesOf(dir).flatMap((path) => (folders.includes(path) ? entriesOf(path) : path));
}

/** Replaces the folder's cluster with an empty one. It deletes nothing unless that can be made. */
export async function reset(folder: ClusterFolder, options: DevOptions): Promise<ClusterFolder> {
  const { dir, cluster } = folder;
  const settings = settingsOf(folder, options);
  const oldIds: readonly number[] = lineageOf(cluster)[0]!.replicaIds;
  const moreIds = (await rehearse(settings)).filter((id) => !oldIds.includes(id));
  refuseToOverwrite(moreIds.flatMap((id) => [replicaKeyPath(dir, id), replicaDataPath(dir, id)]));
  await checkStopped(folder);
  const left = removeCluster(folder, oldIds).map((path) => relative(dir, path));
  printNote(printable(`Deleted the cluster in ${options.dir}, with its data.`));
  if (left.length > 0) {
    const names = [...left.slice(0, MOST_NAMED), ...(left.length > MOST_NAMED ? ['and more'] : [])];
    printNote(
      printable(
        `Left alone: ${names.join(', ')}. Keys and credentials among these do not fit the new cluster.`,
      ),
    );
  }
  return initCluster(settings);
}
