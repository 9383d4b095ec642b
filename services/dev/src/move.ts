import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { apply, tryValues } from '@fastbft/change';
import type { LocalCluster } from '@fastbft/cluster';
import type { Client } from '@fastbft/connect';
import {
  changePath,
  findChange,
  keepCode,
  keptCodeFolder,
  keptCodePath,
  identityToPin,
  readReplicaKey,
  removeChange,
  replicaKeyPath,
  writeChange,
} from '@fastbft/files';
import type { ClusterFolder } from '@fastbft/files';
import type { AnyMachine, CodeCopy } from '@fastbft/machine';
import { askMembers } from '@fastbft/replica';
import { FILE_VERSION, amend, clusterIdOf, formatOf, pledge } from '@fastbft/wire';
import type { Cluster } from '@fastbft/wire';

/** The machine's files, as they were saved. */
export interface Edit {
  readonly machine: AnyMachine;
  readonly copy: CodeCopy;
}

/** A fault of the edit itself, so that there is no use in trying again before the next. */
export class UnfitEditError extends Error {}

const MOVE_TIMEOUT_MS = 30_000;

/** Holds the id of the last proposal that was `dev`'s own, and not the user's. */
const markPath = (dir: string): string => join(keptCodeFolder(dir), 'proposed');

const isOwn = (dir: string, id: string): boolean =>
  existsSync(markPath(dir)) && readFileSync(markPath(dir), 'utf8') === id;

export function withdrawOwnProposal(dir: string): void {
  const change = findChange(dir);
  if (change && isOwn(dir, change.id)) removeChange(dir);
  rmSync(markPath(dir), { force: true });
}

/** Any change ends the generation for which the released clients of format 1 were made. */
export const mayHaveEarlyClients = (cluster: Cluster): boolean =>
  formatOf(cluster) === 1 && !cluster.start;

export function checkName({ name }: AnyMachine, cluster: Cluster): void {
  if (name === cluster.machine.name) return;
  throw new UnfitEditError(
    `the cluster's machine is named ${JSON.stringify(cluster.machine.name)}, not ${JSON.stringify(name)}: put the name back, or start afresh with "fastbft dev --reset"`,
  );
}

function checkVersion({ version }: AnyMachine, { dir, cluster }: ClusterFolder): void {
  const present = cluster.machine.version;
  if (version < present) {
    throw new UnfitEditError(
      `the version cannot go down from ${present} to ${version}: give this code version ${present} or more, or start afresh with "fastbft dev --reset"`,
    );
  }
  if (version > present) return;
  if (mayHaveEarlyClients(cluster)) {
    throw new UnfitEditError(
      'the cluster is in format 1, whose clients may be too old to follow a change: restart "fastbft dev" to run the edit, or raise the version',
    );
  }
  const elsewhere = cluster.replicaIds.find((id) => !existsSync(replicaKeyPath(dir, id)));
  if (elsewhere === undefined) return;
  throw new UnfitEditError(
    `replica ${elsewhere} runs from another folder, and would not notice the edit: raise the version`,
  );
}

function checkNoProposal({ dir, cluster }: ClusterFolder): void {
  const change = findChange(dir);
  if (change?.identity.generation?.previous !== cluster.id || isOwn(dir, change.id)) return;
  throw new Error(`${changePath(dir)} has a proposal of yours: apply it, or delete the file`);
}

async function checkQuorum(client: Client): Promise<void> {
  const { cluster, reports } = await askMembers(client);
  const down = reports.filter(({ up }) => !up).map(({ id }) => id);
  if (cluster.n - down.length >= cluster.quorum) return;
  throw new Error(`it takes ${cluster.quorum} replicas, and ${down.join(', ')} do not answer`);
}

async function checkValues(machine: AnyMachine, { dir, access }: LocalCluster): Promise<void> {
  if (!machine.migrate && !machine.value) return;
  const trial = await tryValues(machine, { dir, ...access });
  if (!trial.tried) throw new Error(`the stored values could not be tried: ${trial.reason}`);
  const [first, ...others] = trial.misfits;
  if (!first) return;
  const keys = [
    ...others.map(({ key }) => JSON.stringify(key)),
    ...(trial.hasMore ? ['more'] : []),
  ];
  const likewise = keys.length > 0 ? `, nor would those of ${keys.join(', ')}` : '';
  throw new UnfitEditError(
    `the stored value of ${JSON.stringify(first.key)} would not fit (${first.reason})${likewise}: have "migrate" bring old values up to date, or start afresh with "fastbft dev --reset"`,
  );
}

function propose(folder: ClusterFolder, { machine, copy }: Edit): void {
  const { dir, cluster } = folder;
  const identity = amend(cluster, { machine: identityToPin(machine, formatOf(cluster)) });
  const id = clusterIdOf(identity);
  const approvals = cluster.replicaIds
    .filter((member) => existsSync(replicaKeyPath(dir, member)))
    .map((member) => {
      const { signer } = readReplicaKey(folder, member);
      return pledge('approves', identity, member, signer);
    });
  // Before any replica can see the proposal. If an earlier try left a copy, that one runs first.
  keepCode(keptCodePath(dir, identity), copy);
  withdrawOwnProposal(dir);
  writeFileSync(markPath(dir), id, { flush: true });
  const machineFile = relative(dir, copy[0]!.path);
  writeChange(dir, { version: FILE_VERSION, id, identity, machineFile, joiners: [], approvals });
}

/**
 * Begins a generation that runs the edit, or throws why not. It does so even if the version is the
 * same, since all replicas then switch at one point, and no command from before it runs again.
 */
export async function move(
  local: LocalCluster,
  client: Client,
  edit: Edit,
  stopping: AbortSignal,
): Promise<void> {
  const { folder, dir, access } = local;
  checkName(edit.machine, folder.cluster);
  checkVersion(edit.machine, folder);
  checkNoProposal(folder);
  await checkQuorum(client);
  await checkValues(edit.machine, local);
  // The user may have begun, or made, a change meanwhile.
  checkNoProposal(folder);
  if (local.refresh().cluster.id !== folder.cluster.id || stopping.aborted) return;
  propose(folder, edit);
  await apply({ dir, ...access, timeoutMs: MOVE_TIMEOUT_MS });
  withdrawOwnProposal(dir);
}
