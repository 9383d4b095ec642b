import { realpathSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { ConfigurationError } from '@fastbft/wire';
import { open } from 'lmdb';

/** The system's locks do not keep a process from itself. */
const heldHere = new Set<string>();

/**
 * Claims a data folder, and returns a way to release it. Node has no file locks, but LMDB backs
 * its table of readers with them, and the system drops those when a process dies. So the owner is
 * the only reader of an empty database.
 */
export async function lockFolder(dir: string): Promise<() => Promise<void>> {
  const path = join(realpathSync(dir), 'owner.mdb');
  const refusal = (holder: string): Error =>
    new ConfigurationError(`${dir} is in use by ${holder}: stop that first`);

  if (heldHere.has(path)) throw refusal(`process ${process.pid}`);

  // The locks are on the file beside it. This one is made anew, so damage to it cannot matter.
  rmSync(path, { force: true });
  const database = open({ path, noSubdir: true, overlappingSync: false });
  let reader;
  try {
    reader = database.useReadTransaction();
  } catch {
    // LMDB locks by process id, which a process in another container may share.
    await database.close();
    throw refusal('another process');
  }
  heldHere.add(path);
  const release = async (): Promise<void> => {
    reader.done();
    await database.close();
    heldHere.delete(path);
  };

  database.readerCheck();
  const readers =
    database
      .readerList()
      .match(/^ *\d+/gm)
      ?.map(Number) ?? [];
  if (readers.length === 1) return release;
  await release();
  throw refusal(`process ${readers.find((pid) => pid !== process.pid) ?? process.pid}`);
}
