import { execFile } from 'node:child_process';
import { dirname, join } from 'node:path';
import { discardEnvironment, optionsFor } from './environment';
import { StorageError, writeFailure } from './errors';
import { CHECKSUM_BYTES } from './record';

/** The keys whose records fail their checksums, or null if the file is beyond use. */
export type Finding = string[] | null;

const MAX_DAMAGED_RECORDS = 1000;
const CRASHES: readonly unknown[] = ['SIGSEGV', 'SIGBUS', 'SIGABRT', 'SIGFPE', 'SIGILL', 'SIGTRAP'];

/** Reads every record by cursor and by key, then writes, which reads the list of free pages. */
const SCRIPT = `
const { crc32 } = require('node:zlib');
const { writeSync } = require('node:fs');
const { lmdb, files } = JSON.parse(process.argv[1]);
const { open, compareKeys } = require(lmdb);

function probe(options) {
  const database = open(options);
  const damaged = [];
  let count = 0;
  let last;
  for (const key of database.getKeys()) {
    if (count++ > 0 && compareKeys(last, key) >= 0) return null;
    last = key;
    const record = database.getBinary(key);
    if (!record) return null;
    const checksum = crc32(record.subarray(${CHECKSUM_BYTES}), crc32(String(key)));
    if (record.length >= ${CHECKSUM_BYTES} && record.readUInt32BE() === checksum) continue;
    if (damaged.push(String(key)) > ${MAX_DAMAGED_RECORDS}) return null;
  }
  if (count !== database.getStats().entryCount) return null;
  if (count > 0) database.putSync(last, database.getBinary(last));
  return damaged;
}

for (const file of files) {
  let line;
  try {
    line = { finding: probe(file) };
  } catch ({ code, message }) {
    // LMDB's own errors are negative. The system's say nothing about the file.
    line = code > 0 ? { code, message } : { finding: null };
  }
  writeSync(1, JSON.stringify(line) + '\\n');
}
`;

type Line = { finding: Finding } | { code: number; message: string };

/**
 * Reads an LMDB file through in another process. LMDB trusts its pages, so a damaged one can crash
 * whoever reads it, and that must not be the replica, at every start.
 */
export async function probe(path: string): Promise<Finding> {
  // An empty file goes first: if LMDB fails on that, the fault is not in the data.
  const control = join(dirname(path), 'control.mdb');
  discardEnvironment(control);
  const [controlled, finding] = await runProbe([control, path]).finally(() =>
    discardEnvironment(control),
  );
  if (!controlled) throw new StorageError(`LMDB cannot open a new file beside ${path}`);
  return finding ?? null;
}

/** The findings up to the file that crashed the process, if one did. */
async function runProbe(paths: readonly string[]): Promise<Finding[]> {
  const job = JSON.stringify({
    lmdb: require.resolve('lmdb'),
    files: paths.map(optionsFor),
  });
  const options = { env: { ...process.env, NODE_OPTIONS: '' }, maxBuffer: 16 * 1024 * 1024 };
  const output = await new Promise<string>((resolve, reject) => {
    execFile(process.execPath, ['-e', SCRIPT, job], options, (error, stdout, stderr) => {
      if (!error || CRASHES.includes(error.signal)) return resolve(stdout);
      const cause = error.signal ?? /^\w*Error.*/m.exec(stderr)?.[0] ?? error.code;
      reject(new StorageError(`cannot check ${dirname(paths[0]!)}: ${cause}`));
    });
  });
  return (output.match(/.+\n/g) ?? []).map((text, index) => {
    const line = JSON.parse(text) as Line;
    if ('finding' in line) return line.finding;
    throw writeFailure(paths[index]!, line);
  });
}
