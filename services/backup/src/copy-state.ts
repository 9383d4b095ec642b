import { readPart, recordKey } from '@fastbft/execution';
import type { Part } from '@fastbft/execution';
import { openStore } from '@fastbft/storage';
import { permanentIdOf } from '@fastbft/wire';
import type { Certified } from './backup-file';
import { fetchState } from './fetch-state';
import type { FetchProgress } from './fetch-state';
import { freshCheckpoint, newestStable } from './fresh-checkpoint';
import type { Asker } from './fresh-checkpoint';

export interface CopyOptions {
  /** Takes the newest checkpoint that there is, and asks for no other. */
  readonly lastStable?: boolean;
  /** How long it may go without getting anything. */
  readonly timeoutMs: number;
  /** Called at each change of stage, and often while it fetches. */
  readonly onProgress?: (progress: CopyProgress) => void;
}

export type CopyProgress =
  { readonly stage: 'waiting' } | ({ readonly stage: 'fetching' } & FetchProgress);

/** A whole checkpoint on this host's disk. */
export interface StateCopy extends Certified {
  /** Checks the part against its hash. */
  readonly read: (part: Part) => Buffer;
}

const NO_REPLICA = -1;

/**
 * Copies a running cluster's state into the folder `scratch`, and lends it to `use`. It takes an
 * admin's client. The caller removes the folder: what an earlier try left there is not fetched again.
 */
export async function withStateCopy<Result>(
  client: Asker,
  scratch: string,
  { lastStable, timeoutMs, onProgress }: CopyOptions,
  use: (copy: StateCopy) => Promise<Result> | Result,
): Promise<Result> {
  onProgress?.({ stage: 'waiting' });
  const first = await (lastStable ? newestStable(client) : freshCheckpoint(client, timeoutMs));
  if (!first) throw new Error('no replica that answers has a stable checkpoint');
  const clusterId = permanentIdOf(first.cluster);
  const store = await openStore(scratch, { clusterId, replica: NO_REPLICA });
  try {
    const fetched = await fetchState(first, {
      client,
      into: store.state,
      timeoutMs,
      onProgress: (progress) => onProgress?.({ stage: 'fetching', ...progress }),
    });
    const read = (part: Part): Buffer => {
      const bytes = readPart(store.state, part);
      if (bytes) return bytes;
      throw new Error(`${recordKey(part)} was damaged in ${scratch}: try again`);
    };
    return await use({ ...fetched, read });
  } finally {
    await store.close();
  }
}
