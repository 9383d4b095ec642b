import { mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { withStateCopy } from '@fastbft/backup';
import type { CopyProgress } from '@fastbft/backup';
import { connect } from '@fastbft/connect';
import { stateEntries } from '@fastbft/execution';
import { brokerOptionsOf, readCluster, readCredential } from '@fastbft/files';
import { misfitsAfterMigration } from '@fastbft/machine';
import type { AnyMachine, Misfit } from '@fastbft/machine';
import { askMembers } from '@fastbft/replica';
import { ConfigurationError, messageOf } from '@fastbft/wire';
import type { ChangeOptions } from './apply';

export interface TrialOptions extends ChangeOptions {
  readonly onProgress?: (progress: CopyProgress) => void;
}

/** What came of trying a machine on the stored values. */
export type Trial =
  | { readonly tried: false; readonly reason: string }
  | {
      readonly tried: true;
      /** The checkpoint whose values they were. */
      readonly epoch: number;
      /** The first few. */
      readonly misfits: readonly Misfit[];
      readonly hasMore: boolean;
    };

const MISFITS_NAMED = 10;
const PATIENCE_MS = 30_000;

function checkAdmin({ dir, credential }: TrialOptions): void {
  const { name, role } = readCredential(readCluster(dir), credential).credential;
  if (role === 'admin') return;
  throw new ConfigurationError(
    `reading the stored values takes an admin's credential, and "${name}" is a client's`,
  );
}

/** The copy lies in the cluster's folder, since the system's temporary one may be in memory. */
async function inScratch<Result>(
  dir: string,
  use: (scratch: string) => Promise<Result>,
): Promise<Result> {
  const scratch = mkdtempSync(join(dir, 'trial-'));
  const remove = (): void => rmSync(scratch, { recursive: true, force: true });
  process.once('exit', remove);
  try {
    return await use(scratch);
  } finally {
    process.off('exit', remove);
    remove();
  }
}

async function tryOnCopy(machine: AnyMachine, options: TrialOptions): Promise<Trial> {
  const { dir, credential, onProgress } = options;
  checkAdmin(options);
  const client = await connect({ dir, credential, ...brokerOptionsOf(options) });
  try {
    const { cluster, reports } = await askMembers(client);
    const up = reports.filter((report) => report.up).length;
    if (up === 0) throw new Error('no replica answers');
    const copying = { lastStable: up < cluster.quorum, timeoutMs: PATIENCE_MS, onProgress };
    return await inScratch(dir, (scratch) =>
      withStateCopy(client, scratch, copying, ({ stable, read }) => {
        const { epoch, stateHash } = stable.checkpoint;
        const found = misfitsAfterMigration(
          machine,
          stateEntries(stateHash, read),
          MISFITS_NAMED + 1,
        );
        const misfits = found.slice(0, MISFITS_NAMED);
        return { tried: true, epoch, misfits, hasMore: found.length > misfits.length };
      }),
    );
  } finally {
    await client.close({ timeoutMs: 0 });
  }
}

/** What to tell an operator. The keys and reasons are users' text. */
export function describeTrial(trial: Trial): string[] {
  if (!trial.tried) return [`The stored values were not tried: ${trial.reason}`];
  const { epoch, misfits, hasMore } = trial;
  if (misfits.length === 0) return [`Every value in checkpoint ${epoch} fits the new machine.`];
  return [
    `These values in checkpoint ${epoch} would not fit the new machine:`,
    ...misfits.map(({ key, reason }) => `- ${JSON.stringify(key)}: ${reason}`),
    ...(hasMore ? ['- and more'] : []),
  ];
}

/** Throws if some stored values would not fit. */
export function refuseMisfits(trial: Trial): void {
  if (!trial.tried || trial.misfits.length === 0) return;
  const keys = trial.misfits.map(({ key }) => JSON.stringify(key)).join(', ');
  throw new ConfigurationError(
    `nothing was approved, since the new machine cannot use what is stored under ${keys}${trial.hasMore ? ' and more' : ''}: mend those values or its migrate, or give --accept-misfits`,
  );
}

/**
 * Tries a proposed machine's `migrate` and `value` schema on a fresh copy of the state. Not being
 * able to get one is no reason to refuse: an operator may have no admin's credential.
 */
export async function tryValues(machine: AnyMachine, options: TrialOptions): Promise<Trial> {
  if (options.credential !== undefined) checkAdmin(options);
  if (!machine.migrate && !machine.value) {
    return { tried: false, reason: 'the machine has neither migrate nor a value schema' };
  }
  return tryOnCopy(machine, options).catch((error: unknown) => ({
    tried: false,
    reason: messageOf(error),
  }));
}
