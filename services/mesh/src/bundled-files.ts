import { copyFileSync, existsSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { clusterPath, findChange, machinePath, replaceJsonFile, writeChange } from '@fastbft/files';
import type { ChangeFile, ClusterFolder } from '@fastbft/files';
import { lineageOf } from '@fastbft/wire';
import type { Identity } from '@fastbft/wire';

/** A later version of the machine has that in its name, since a bundle holds two during a change. */
function nameOf({ cluster }: ClusterFolder, { machine }: Identity, file: string): string {
  const isFirst = lineageOf(cluster)[0]!.machine.version === machine.version;
  return isFirst ? basename(file) : `v${machine.version}-${basename(file)}`;
}

/** What a bundle calls the present machine's file. The key-value machine has none. */
export function machineNameOf(folder: ClusterFolder): string | undefined {
  const { file } = folder.file.machine;
  return file && nameOf(folder, folder.cluster, file);
}

/** The same for the machine of a proposal, if that is another and its file is on this host. */
export function proposedNameOf(folder: ClusterFolder, change: ChangeFile): string | undefined {
  const { identity, machineFile } = change;
  if (!machineFile || identity.machine.version === folder.cluster.machine.version) return undefined;
  return existsSync(resolve(folder.dir, machineFile))
    ? nameOf(folder, identity, machineFile)
    : undefined;
}

/** Gives a bundle the cluster's file, and its own copy of the machine beside that. */
export function bundleCluster(folder: ClusterFolder, bundle: string): void {
  const { file } = folder;
  const [source, name] = [machinePath(folder), machineNameOf(folder)];
  replaceJsonFile(clusterPath(bundle), { ...file, machine: { ...file.machine, file: name } });
  // A copy that is there stays, since the source may by now hold the next version.
  if (!source || !existsSync(source) || existsSync(join(bundle, name!))) return;
  copyFileSync(source, join(bundle, name!));
}

/** Gives a bundle the proposal. One that a replica runs from keeps the approval that it has. */
export function bundleChange(folder: ClusterFolder, change: ChangeFile, bundle: string): void {
  const earlier = findChange(bundle);
  const kept = earlier?.id === change.id ? earlier : undefined;
  const name = proposedNameOf(folder, change);
  const approvals = [...change.approvals, ...(kept?.approvals ?? [])];
  // What an operator has approved is not replaced behind their back.
  const isApproved = kept?.machineFile !== undefined && kept.approvals.length > 0;
  if (name && !isApproved)
    copyFileSync(resolve(folder.dir, change.machineFile!), join(bundle, name));
  writeChange(bundle, {
    ...change,
    machineFile: isApproved ? kept.machineFile : name,
    approvals: [...new Map(approvals.map((one) => [one.replica, one])).values()],
  });
}
