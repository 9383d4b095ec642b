import { accessSync, constants, existsSync, mkdirSync, readdirSync, statfsSync } from 'node:fs';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import type { Store } from '@fastbft/actors';
import { ConfigurationError, messageOf } from '@fastbft/wire';
import { AT_START } from './compaction';
import { DiskLog, discardLog } from './disk-log';
import { DiskState } from './disk-state';
import { Environment, discardEnvironment } from './environment';
import { writeFailure } from './errors';
import { lockFolder } from './folder-lock';
import { LogFormat } from './log-format';
import { scanLog } from './log-scan';
import type { FoundLog } from './log-scan';
import { checkOwner, manifestPath, newManifest } from './manifest';
import { readManifest, writeManifest } from './manifest';
import type { Owner } from './manifest';
import { probe } from './probe';
import type { Finding } from './probe';
import { segmentPaths } from './segments';
import { lastWitnessed } from './witness';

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
/** The record that vouches for the index of listable keys. Without it, that is rebuilt. */
const ORDER_MARK = 'order';
const MIN_FREE_BYTES = 1024 * 1024;

const logPath = (dir: string): string => join(dir, 'log');
const statePath = (dir: string): string => join(dir, 'state.mdb');
const stateAt = (path: string): DiskState => new DiskState(new Environment(path));

/** LMDB takes these faults badly, so they are found before it is called. */
function prepareFolder(dir: string): void {
  try {
    mkdirSync(dir, { recursive: true, mode: 0o700 });
    const own = readdirSync(dir).filter((name) => /\.mdb|^log(-seen)?$/.test(name));
    const paths = ['.', ...own].map((name) => join(dir, name));
    if (own.includes('log') && statSync(logPath(dir)).isDirectory()) {
      paths.push(...segmentPaths(logPath(dir)));
    }
    for (const path of paths) accessSync(path, constants.R_OK | constants.W_OK);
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
  DiskLog.create(logPath(dir), new LogFormat(manifest.id), true).close();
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
    discardLog(logPath(dir), { keep: true });
    discardEnvironment(path, { keep: true });
    const fault = `${path} is ${finding === null ? 'damaged beyond use' : 'missing'}`;
    return { state: stateAt(path), fault };
  }
  const witnessed = lastWitnessed(path);
  const state = stateAt(path);
  // The damage may be to the record's very name.
  const isBaselineLost =
    finding.includes(BASELINE) || (finding.length > 0 && state.keys(BASELINE, 1)[0] !== BASELINE);
  if (!isBaselineLost && state.commits >= Math.max(1, witnessed)) return { state };
  discardLog(logPath(dir), { keep: true });
  if (!isBaselineLost) return { state, fault: `${path} has lost its latest writes` };
  await state.written(finding.map((key) => [key, null]));
  return { state, fault: `the checkpoint in ${path} is damaged` };
}

function openLog(dir: string, format: LogFormat, found: FoundLog | string): DiskLog {
  if (typeof found !== 'string') return DiskLog.open(logPath(dir), format, found);
  discardLog(logPath(dir), { keep: true });
  return DiskLog.create(logPath(dir), format, false);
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
    if (discard) discardLog(logPath(dir));
    if (discard === 'everything') discardEnvironment(statePath(dir));

    // Before the state's faults can set the log aside, since one of a newer format is refused.
    const format = new LogFormat(manifest.id);
    const scanned = scanLog(logPath(dir), format);
    const damaged = existsSync(statePath(dir)) ? await probe(statePath(dir)) : undefined;
    const { state, fault: stateFault } = await openState(dir, damaged);
    closers.push(() => state.close());
    const log = openLog(dir, format, stateFault ?? scanned);
    closers.push(async () => log.close());
    const fault = stateFault ?? (typeof scanned === 'string' && `${logPath(dir)} ${scanned}`);
    if (stateFault) await state.written([]);
    // Any damaged record may have been one of the index's, since the damage may be to its name.
    if (damaged?.length && state.keys(ORDER_MARK, 1).length > 0) {
      await state.written([[ORDER_MARK, null]]);
    }
    if (fault || !found?.owner) writeManifest(dir, manifest);
    if (damaged?.length === 0) await state.compact(AT_START);

    const warnings = [];
    if (fault) warnings.push(`${fault}: this replica has lost its votes, and will rejoin`);
    else if (damaged?.length) {
      warnings.push(`${damaged.length} damaged records in ${statePath(dir)}: peers will mend them`);
    }
    return { log, state, warnings, close };
  } catch (error) {
    await close();
    throw error;
  }
}
