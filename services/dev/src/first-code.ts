import { findKeptCode, keepCode, keptCodePath, loadClusterMachine } from '@fastbft/files';
import type { ClusterFolder } from '@fastbft/files';
import { copyMachine } from '@fastbft/machine';
import { ConfigurationError, messageOf } from '@fastbft/wire';
import { checkName, mayHaveEarlyClients } from './move';
import type { Edit } from './move';

function checkSameMachine({ machine }: Edit, { cluster }: ClusterFolder): void {
  try {
    checkName(machine, cluster);
  } catch (error) {
    throw new ConfigurationError(messageOf(error));
  }
}

/**
 * Settles which code the replicas start with. That is the copy that they last ran, since the
 * commands in their logs run again. `file` takes its place if there is none, or with `acceptReplay`.
 */
export async function keepFirstCode(
  folder: ClusterFolder,
  file: string | undefined,
  acceptReplay = false,
): Promise<void> {
  const { dir, cluster } = folder;
  if (file === undefined) return void (await loadClusterMachine(folder));
  const needsFile = acceptReplay || !findKeptCode(dir, cluster);
  const edit = await copyMachine(file).catch((error: unknown) => {
    if (needsFile) throw error;
  });
  if (!edit) return;
  checkSameMachine(edit, folder);
  const { version } = cluster.machine;
  const isSameVersion = edit.machine.version === version;
  if (needsFile && !isSameVersion) {
    const why = acceptReplay ? '--accept-replay runs the file as it is' : 'dev has no copy of that';
    throw new ConfigurationError(
      `${file} has version ${edit.machine.version}, but the cluster runs version ${version}, and ${why}: start with version ${version} in the file and then save the new one, or start afresh with --reset`,
    );
  }
  if (needsFile || (isSameVersion && mayHaveEarlyClients(cluster))) {
    keepCode(keptCodePath(dir, cluster), edit.copy, { replace: true });
  }
}
