import { existsSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { connect } from '@fastbft/connect';
import { readPart, recordKey } from '@fastbft/execution';
import type { Part } from '@fastbft/execution';
import { brokerOptionsOf, readCluster, readCredential } from '@fastbft/files';
import type { BrokerOptions } from '@fastbft/files';
import { openStore, syncFolder } from '@fastbft/storage';
import { ConfigurationError, Verifier, ed25519 } from '@fastbft/wire';
import type { Checkpoint } from '@fastbft/wire';
import { openBackup, verifyBackup, writeBackup } from './backup-file';
import { fetchState } from './fetch-state';
import type { FetchProgress } from './fetch-state';
import { freshCheckpoint, newestStable } from './fresh-checkpoint';

export interface BackupOptions extends BrokerOptions {
  readonly dir: string;
  readonly credential?: string;
  /** Takes the newest checkpoint that there is, and asks for no other. */
  readonly lastStable?: boolean;
  readonly timeoutMs: number;
  /** Called at each change of stage, and often while it fetches. */
  readonly onProgress?: (progress: BackupProgress) => void;
}

export type BackupProgress =
  | { readonly stage: 'waiting' }
  | ({ readonly stage: 'fetching' } & FetchProgress)
  | { readonly stage: 'writing' };

const NO_REPLICA = -1;

/** The file appears only once it is whole, synced and read back. */
export async function takeBackup(path: string, options: BackupOptions): Promise<Checkpoint> {
  const { dir, credential, lastStable, timeoutMs, onProgress } = options;
  const folder = readCluster(dir);
  const { cluster } = folder;
  const parent = dirname(resolve(path));
  if (existsSync(path)) {
    throw new ConfigurationError(`${path} exists already, and backup never overwrites`);
  }
  if (!statSync(parent, { throwIfNoEntry: false })?.isDirectory()) {
    throw new ConfigurationError(`${parent} is not a folder: make it first`);
  }
  if (readCredential(folder, credential).credential.role !== 'admin') {
    throw new ConfigurationError('a backup takes a credential with the admin role');
  }

  const verifier = new Verifier(cluster, ed25519);
  const client = await connect({ dir, credential, ...brokerOptionsOf(options) });
  try {
    onProgress?.({ stage: 'waiting' });
    const first = await (lastStable
      ? newestStable(client, verifier)
      : freshCheckpoint(client, verifier, timeoutMs));
    if (!first) throw new Error('no replica that answers has a stable checkpoint');

    // If the backup is cut short this folder stays, and the next try keeps what is in it.
    const scratch = `${path}.partial`;
    const draft = join(scratch, 'backup');
    const store = await openStore(scratch, { clusterId: cluster.id, replica: NO_REPLICA });
    try {
      const stable = await fetchState(first, {
        client,
        verifier,
        into: store.state,
        timeoutMs,
        onProgress: (progress) => onProgress?.({ stage: 'fetching', ...progress }),
      });
      onProgress?.({ stage: 'writing' });
      const read = (part: Part): Buffer => {
        const bytes = readPart(store.state, part);
        if (bytes) return bytes;
        throw new Error(`${recordKey(part)} was damaged in ${scratch}: try again`);
      };
      await writeBackup({ path: draft, cluster, stable }, read);
    } finally {
      await store.close();
    }
    const backup = openBackup(draft);
    verifyBackup(backup);
    renameSync(draft, path);
    syncFolder(parent);
    rmSync(scratch, { recursive: true });
    return backup.stable.checkpoint;
  } finally {
    await client.close({ timeoutMs: 0 });
  }
}
