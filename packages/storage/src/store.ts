import { accessSync, constants, existsSync, mkdirSync, readdirSync, statfsSync } from 'node:fs';
import { join } from 'node:path';
import type { Store } from '@fastbft/actors';
import { ConfigurationError, messageOf } from '@fastbft/wire';
import { DiskLog } from './disk-log';
import { DiskState, STATE_SALT } from './disk-state';
import { Environment, discardEnvironment, witnessedCommit } from './environment';
import { writeFailure } from './errors';
import { lockFolder } from './folder-lock';
import { checkOwner, logSalt, manifestPath, newManifest } from './manifest';
import { readManifest, syncFolder, writeManifest } from './manifest';
import type { Owner } from './manifest';
import { probe } from './probe';
import type { Finding } from './probe';

export interface DiskStore extends Store {
  readonly state: DiskState;
  /** What was wrong with the folder, and what was done about it: one line each. */
  readonly warnings: readonly string[];
  close(): Promise<void>;
}

export interface OpenOptions extends Owner {
  /** What to throw away first. Either way the replica's votes count as lost. */
  readonly discard?: 'votes' | 'everything';
}

/** The record that says which checkpoint the rest of the state is. */
const BASELINE = 'baseline';
const MIN_FREE_BYTES = 1024 * 1024;
/** Several of the trie's leaves fit in a page of this size, so it seldom splits or merges. */
const STATE_PAGE_BYTES = 16 * 1024;

const logPath = (dir: string): string => join(dir, 'log.mdb');
const statePath = (dir: string): string => join(dir, 'state.mdb');
const stateAt = (path: string): DiskState => new DiskState(new Environment(path, STATE_PAGE_BYTES));

/** LMDB takes these faults badly, so they are found before it is called. */
function prepareFolder(dir: string): void {
  try {
    mkdirSync(dir, { recursive: true, mode: 0o700 });
    const own = readdirSync(dir).filter((name) => name.includes('.mdb'));
    for (const name of ['.', ...own]) accessSync(join(dir, name), constants.R_OK | constants.W_OK);
  } catch (error) {
    if ((error as { code?: string }).code === 'ENOSPC') throw writeFailure(dir, error);
    throw new ConfigurationError(`cannot use ${dir} as a data folder: ${messageOf(error)}`);
  }
  const { bavail, bsize, blocks } = statfsSync(dir);
  if (blocks > 0 && bavail * bsize < MIN_FREE_BYTES) throw writeFailure(dir, { code: 'ENOSPC' });
}

/**
 * Makes the data folder of a replica that has never voted in its cluster. Any other empty folder
 * means that votes were lost.
 */
export async function formatStore(dir: string): Promise<void> {
  prepareFolder(dir);
  if ([manifestPath(dir), logPath(dir), statePath(dir)].some((path) => existsSync(path))) {
    throw new ConfigurationError(`${dir} already holds a replica's data`);
  }
  const manifest = newManifest();
  const environment = new Environment(logPath(dir));
  DiskLog.create(environment, logSalt(manifest), true);
  await environment.close();
  const state = stateAt(statePath(dir));
  await state.written([]);
  await state.close();
  writeManifest(dir, manifest);
}

interface Opened {
  readonly state: DiskState;
  readonly fault?: string;
}

async function openState(dir: string, finding: Finding | undefined): Promise<Opened> {
  const path = statePath(dir);
  // The log keeps nothing of checkpointed tags. Without its checkpoint a replica would vote in
  // them again, so the log goes first, in case this start is cut short.
  if (!finding) {
    discardEnvironment(logPath(dir), { keep: true });
    discardEnvironment(path, { keep: true });
    const fault = `${path} is ${finding === null ? 'damaged beyond use' : 'missing'}`;
    return { state: stateAt(path), fault };
  }
  const witnessed = witnessedCommit(path);
  const state = stateAt(path);
  // The damage may be to the record's very name.
  const isBaselineLost =
    finding.includes(BASELINE) || (finding.length > 0 && state.keys(BASELINE, 1)[0] !== BASELINE);
  if (!isBaselineLost && state.commits >= Math.max(1, witnessed)) return { state };
  discardEnvironment(logPath(dir), { keep: true });
  syncFolder(dir);
  if (!isBaselineLost) return { state, fault: `${path} has lost its latest writes` };
  await state.written(finding.map((key) => [key, null]));
  return { state, fault: `the checkpoint in ${path} is damaged` };
}

async function openLog(
  dir: string,
  salt: number,
  finding: Finding | undefined,
): Promise<{ log: DiskLog; environment: Environment; fault?: string }> {
  const path = logPath(dir);
  let fault = finding === undefined ? 'is missing' : 'is damaged';
  if (finding?.length === 0) {
    const witnessed = witnessedCommit(path);
    const environment = new Environment(path);
    const log = DiskLog.open(environment, salt, witnessed);
    if (typeof log !== 'string') return { log, environment };
    await environment.close();
    fault = log;
  }
  discardEnvironment(path, { keep: true });
  const environment = new Environment(path);
  return { log: DiskLog.create(environment, salt, false), environment, fault: `${path} ${fault}` };
}

/** Opens a replica's data folder, checks all of it, and sets aside what cannot be relied on. */
export async function openStore(dir: string, options: OpenOptions): Promise<DiskStore> {
  const { clusterId, replica, discard } = options;
  prepareFolder(dir);
  const closers = [await lockFolder(dir)];
  const close = async (): Promise<void> => {
    for (const closer of closers.splice(0).reverse()) await closer();
  };
  try {
    const found = readManifest(dir);
    const manifest = { ...(found ?? newManifest()), owner: { clusterId, replica } };
    if (found) checkOwner(dir, found, manifest.owner);
    if (discard) discardEnvironment(logPath(dir));
    if (discard === 'everything') discardEnvironment(statePath(dir));

    const files = [
      { path: statePath(dir), salt: STATE_SALT },
      { path: logPath(dir), salt: logSalt(manifest) },
    ].filter(({ path }) => existsSync(path));
    const findings = await probe(files);
    const findingOf = (path: string): Finding | undefined =>
      existsSync(path) ? findings[files.findIndex((file) => file.path === path)] : undefined;

    const damaged = findingOf(statePath(dir));
    const { state, fault: stateFault } = await openState(dir, damaged);
    closers.push(() => state.close());
    const opened = await openLog(dir, logSalt(manifest), findingOf(logPath(dir)));
    closers.push(() => opened.environment.close());
    const fault = stateFault ?? opened.fault;
    if (stateFault) await state.written([]);
    if (fault || !found?.owner) writeManifest(dir, manifest);

    const warnings = [];
    if (fault) warnings.push(`${fault}: this replica has lost its votes, and will rejoin`);
    else if (damaged?.length) {
      warnings.push(`${damaged.length} damaged records in ${statePath(dir)}: peers will mend them`);
    }
    return { log: opened.log, state, warnings, close };
  } catch (error) {
    await close();
    throw error;
  }
}
