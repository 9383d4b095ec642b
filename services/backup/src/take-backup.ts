import { existsSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { connect } from '@fastbft/connect';
import { brokerOptionsOf, readCluster, readCredential } from '@fastbft/files';
import type { BrokerOptions } from '@fastbft/files';
import { syncFolder } from '@fastbft/storage';
import { ConfigurationError } from '@fastbft/wire';
import { openBackup, verifyBackup, writeBackup } from './backup-file';
import type { Backup } from './backup-file';
import { withStateCopy } from './copy-state';
import type { CopyOptions, CopyProgress } from './copy-state';

export interface BackupOptions extends BrokerOptions, CopyOptions {
  readonly dir: string;
  readonly credential?: string;
  readonly onProgress?: (progress: BackupProgress) => void;
}

export type BackupProgress = CopyProgress | { readonly stage: 'writing' };

/** The file appears only once it is whole, synced and read back. */
export async function takeBackup(path: string, options: BackupOptions): Promise<Backup> {
  const { dir, credential, onProgress } = options;
  const folder = readCluster(dir);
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

  const client = await connect({ dir, credential, ...brokerOptionsOf(options) });
  try {
    // If the backup is cut short this folder stays, and the next try keeps what is in it.
    const scratch = `${path}.partial`;
    const draft = join(scratch, 'backup');
    await withStateCopy(client, scratch, options, ({ cluster, stable, read }) => {
      onProgress?.({ stage: 'writing' });
      return writeBackup({ path: draft, cluster, stable }, read);
    });
    const backup = openBackup(draft);
    verifyBackup(backup);
    renameSync(draft, path);
    syncFolder(parent);
    rmSync(scratch, { recursive: true });
    return { ...backup, path };
  } finally {
    await client.close({ timeoutMs: 0 });
  }
}
