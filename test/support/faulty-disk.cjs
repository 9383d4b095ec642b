// Preloaded into a replica, it makes its disk as slow as the files in its cluster's folder say.
// While `hang` exists no write of state ends, and each sync of the log takes the ms in `sync-ms`.
/* eslint-disable @typescript-eslint/no-require-imports -- it patches what the bundle requires */
const fs = require('node:fs');
const { join } = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const lmdb = require('lmdb');

const dir = process.argv[process.argv.indexOf('--dir') + 1];
const { openSync, writeSync } = fs;
const paths = new Map();

fs.openSync = (path, ...rest) => {
  const descriptor = openSync(path, ...rest);
  paths.set(descriptor, String(path));
  return descriptor;
};
fs.writeSync = (descriptor, ...rest) => {
  if (paths.get(descriptor)?.endsWith('.wal') && fs.existsSync(join(dir, 'sync-ms'))) {
    const ms = Number(fs.readFileSync(join(dir, 'sync-ms'), 'utf8'));
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  }
  return writeSync(descriptor, ...rest);
};

const { open } = lmdb;
lmdb.open = (options) => {
  const database = open(options);
  const batch = database.batch.bind(database);
  database.batch = async (writes) => {
    while (fs.existsSync(join(dir, 'hang'))) await sleep(50);
    return batch(writes);
  };
  return database;
};
