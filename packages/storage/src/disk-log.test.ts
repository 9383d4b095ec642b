import fs, { mkdtempSync, readFileSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { asTag } from '@fastbft/wire';
import { BLOCK_BYTES } from './block-file';
import { DiskLog, discardLog } from './disk-log';
import { LogFormat, headerFor } from './log-format';
import { scanLog } from './log-scan';

const MiB = 1024 * 1024;
const format = new LogFormat('this folder');
const { openSync, writeSync } = fs;
const onLinux = process.platform === 'linux' ? test : test.skip;

let dir: string;
let folder: string;
let log: DiskLog;

beforeEach(() => {
  dir = mkdtempSync(join(tmpdir(), 'fastbft-log-'));
  folder = join(dir, 'log');
  log = DiskLog.create(folder, format, true);
});
afterEach(() => {
  jest.restoreAllMocks();
  log.close();
  rmSync(dir, { recursive: true });
});

const record = (tag: number, name: string, bytes = 20) => ({
  tag: asTag(tag),
  bytes: Buffer.alloc(bytes, `${name} `),
});
const names = () => [...log.read()].map((bytes) => `${bytes.subarray(0, bytes.indexOf(32))}`);
const segment = (number: number) => join(folder, `${number}.wal`);
const diskBytes = () =>
  readdirSync(folder).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0);
const failure = (code: string) => Object.assign(new Error(code), { code });
const fail = (code: string) => () => {
  throw failure(code);
};

function restart() {
  const found = scanLog(folder, format);
  if (typeof found === 'string') throw new Error(`the log ${found}`);
  log.close();
  log = DiskLog.open(folder, format, found);
}

function edit(path: string, change: (bytes: Buffer) => unknown) {
  const bytes = readFileSync(path);
  change(bytes);
  writeFileSync(path, bytes);
}

/** As after a power cut, the witness does not know of what `act` appends. */
function unwitnessed(act: () => void) {
  const note = readFileSync(`${folder}-seen`);
  act();
  writeFileSync(`${folder}-seen`, note);
}

function refuseDirectWrites() {
  jest.spyOn(fs, 'openSync').mockImplementation((path, flags, mode) => {
    if (typeof flags === 'number' && flags & fs.constants.O_DIRECT) throw failure('EINVAL');
    return openSync(path, flags, mode);
  });
  restart();
}

function randomFrom(seed: number) {
  let state = seed;
  return (below: number) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}

/** Each block of the next write arrives, does not, or is spoilt. Then the power fails. */
function tearNextWrite(random: (below: number) => number) {
  const arrivesWhole = random(4) === 0;
  const write = (descriptor: number, buffer: Buffer, _: number, bytes: number, offset: number) => {
    for (let at = 0; at < bytes; at += BLOCK_BYTES) {
      const fate = arrivesWhole ? 'arrives' : ['lost', 'spoilt', 'arrives', 'arrives'][random(4)];
      if (fate === 'spoilt') buffer.fill(0xa5, at + 512 * random(8), at + BLOCK_BYTES);
      if (fate !== 'lost') writeSync(descriptor, buffer, at, BLOCK_BYTES, offset + at);
    }
    throw failure('EIO');
  };
  return jest.spyOn(fs, 'writeSync').mockImplementationOnce(write as never);
}

describe.each(['direct', 'buffered'])('with %s writes', (mode) => {
  beforeEach(() => mode === 'buffered' && refuseDirectWrites());

  test('appends of any size come back, though their bytes were reused', () => {
    const sizes = [0, 300, 4056, 4057, 4058, 60_000, 5 * MiB, 9 * MiB, 300];
    for (const size of sizes) {
      const vote = record(1, `${size}`, size);
      log.append([vote]);
      vote.bytes.fill(0);
    }
    restart();
    const read = [...log.read()];
    expect(read.map(({ length }) => length)).toEqual(sizes);
    expect(sizes.filter((size, n) => !record(1, `${size}`, size).bytes.equals(read[n]!))).toEqual(
      [],
    );
  });

  test.each([1, 2])(
    'a torn append is all there or not at all, and loses nothing: seed %i',
    (seed) => {
      const random = randomFrom(seed);
      let live: { tag: number; name: string }[] = [];
      for (let tag = 1; tag <= 24; tag++) {
        // Large enough that tears fall on new, growing and reused segments.
        log.append([record(tag, `kept${tag}`, 20 + random(1.5 * MiB))]);
        log.truncate(asTag(Math.max(0, tag - 3)));
        live = [...live, { tag, name: `kept${tag}` }].filter((vote) => vote.tag > tag - 3);
        const torn = [`a${tag}`, `b${tag}`];
        const size = 20 + random(random(2) ? 5000 : 300_000);
        const tear = tearNextWrite(random);
        expect(() => log.append(torn.map((name) => record(tag, name, size)))).toThrow(
          'cannot write',
        );
        tear.mockRestore();
        restart();
        if (names().includes(torn[0]!)) live.push(...torn.map((name) => ({ tag, name })));
        expect(names().slice(-live.length)).toEqual(live.map(({ name }) => name));
        expect(log.votesLost).toBe(false);
      }
      expect(readdirSync(folder).length).toBeLessThanOrEqual(4);
    },
  );
});

onLinux('an append is one synced write, and a note to the witness', () => {
  const opens = jest.spyOn(fs, 'openSync');
  restart();
  log.append([record(1, 'first')]);
  const { O_DIRECT, O_DSYNC, O_WRONLY } = fs.constants;
  expect(opens).toHaveBeenCalledWith(segment(1), O_WRONLY | O_DIRECT | O_DSYNC);
  const isRefused = opens.mock.calls.some(([, flags]) => flags === O_WRONLY);
  const [writes, syncs] = [jest.spyOn(fs, 'writeSync'), jest.spyOn(fs, 'fdatasyncSync')];
  log.append([record(1, 'second'), record(1, 'third')]);
  expect([writes.mock.calls.length, syncs.mock.calls.length]).toEqual([2, Number(isRefused)]);
});

onLinux('a direct write that is refused is made again through the cache, and synced', () => {
  jest.spyOn(fs, 'writeSync').mockImplementationOnce(fail('EINVAL'));
  const syncs = jest.spyOn(fs, 'fdatasyncSync');
  for (const name of ['first', 'second']) log.append([record(1, name)]);
  expect(syncs).toHaveBeenCalledTimes(2);
  restart();
  expect(names()).toEqual(['first', 'second']);
});

test('a sector that cannot be read is damage, and any other failure to read is not', () => {
  const reads = jest.spyOn(fs, 'readSync').mockImplementationOnce(fail('EIO'));
  expect(scanLog(folder, format)).toMatch(/^is damaged \(cannot read .*1\.wal/);
  reads.mockImplementationOnce(fail('ENOMEM'));
  expect(() => scanLog(folder, format)).toThrow('cannot read');
});

test('a failed sync is final, and the next start does not rely on what it left', () => {
  refuseDirectWrites();
  const syncs = jest.spyOn(fs, 'fdatasyncSync').mockImplementationOnce(fail('ENOSPC'));
  for (const name of ['cached', 'refused']) {
    expect(() => log.append([record(1, name)])).toThrow('the disk is full');
  }
  expect(syncs).toHaveBeenCalledTimes(1);
  restart();
  expect(syncs).toHaveBeenCalledTimes(2);
  log.append([record(1, 'later')]);
  restart();
  expect(names()).toEqual(['cached', 'later']);
  // The cache drops what never reached the disk.
  edit(segment(1), (bytes) => bytes.fill(0, BLOCK_BYTES, 2 * BLOCK_BYTES));
  restart();
  expect(names()).toEqual(['cached', 'later']);
});

test('a flip in any byte of the last append is damage', () => {
  const vote = record(1, 'last');
  log.append([vote]);
  for (let at = 0; at < headerFor([vote], 2, 1, true).bytes; at++) {
    const flip = () => edit(segment(1), (bytes) => (bytes[BLOCK_BYTES + at]! ^= 1 << (at % 8)));
    flip();
    expect(scanLog(folder, format)).toMatch('once had 2');
    flip();
  }
});

test('a bad append before a good one is damage, even if neither was witnessed', () => {
  unwitnessed(() => ['first', 'second'].forEach((name) => log.append([record(1, name)])));
  edit(segment(1), (bytes) => bytes.fill(0, BLOCK_BYTES, 2 * BLOCK_BYTES));
  expect(scanLog(folder, format)).toMatch('record 2 is missing');
});

test('a missing first, middle or last segment is damage', () => {
  for (const name of ['a', 'b', 'c']) log.append([record(1, name, 3 * MiB)]);
  for (const number of [1, 2, 3]) {
    renameSync(segment(number), join(dir, 'away'));
    expect(scanLog(folder, format)).toMatch('is damaged');
    renameSync(join(dir, 'away'), segment(number));
  }
  // A crash may leave a segment that was made and never written.
  writeFileSync(segment(4), '');
  restart();
  expect(names()).toEqual(['a', 'b', 'c']);
});

test('a segment is not reused by the append that frees it', () => {
  log.append([record(1, 'old', 3 * MiB)]);
  log.append([record(2, 'new', 3 * MiB)]);
  log.truncate(asTag(1));
  unwitnessed(() => log.append([record(2, 'frees', 3 * MiB)]));
  // Nor by the copy that the next start makes of it.
  restart();
  expect(readFileSync(segment(1)).includes('old old')).toBe(true);
});

test('what is left in a reused segment does not pass for an append', () => {
  // A client knows the format and can guess the numbers, but not the folder's id.
  const forged = Buffer.alloc(BLOCK_BYTES);
  const votes = [record(9, 'forged')];
  new LogFormat('a guess').encode(headerFor(votes, 9, 9, true), votes, forged);
  const beforeRecord = headerFor([record(1, '', 0)], 0, 0, true).bytes;
  const padding = Buffer.alloc(BLOCK_BYTES - beforeRecord);
  log.append([{ tag: asTag(1), bytes: Buffer.concat([padding, Buffer.alloc(3 * MiB, forged)]) }]);
  log.append([record(1, 'stale')]);
  log.append([record(1, 'stale', 3 * MiB)]);
  log.truncate(asTag(1));
  log.append([record(2, 'frees')]);
  log.append([record(2, 'reuses', 2 * MiB)]);
  const reused = readFileSync(segment(1));
  expect(['reuses', 'forged', 'stale'].filter((text) => !reused.includes(text))).toEqual([]);
  restart();
  expect(names()).toEqual(['frees', 'reuses']);
});

test('a new log is small, and the room that a burst took is given back', () => {
  expect(diskBytes()).toBeLessThanOrEqual(16 * 1024);
  const large = record(1, 'burst', 4 * MiB - BLOCK_BYTES);
  for (let n = 0; n < 22; n++) log.append([large]);
  log.truncate(asTag(1));
  for (let n = 0; n < 9; n++) log.append([record(2, 'calm')]);
  expect(diskBytes()).toBeLessThanOrEqual(68 * MiB);
  restart();
  expect(names()).toEqual(Array(9).fill('calm'));
});

test('a log that was set aside has gone back if it is put back', () => {
  log.append([record(1, 'old')]);
  discardLog(folder, { keep: true });
  DiskLog.create(folder, format, false).close();
  rmSync(folder, { recursive: true });
  renameSync(`${folder}-damaged`, folder);
  expect(scanLog(folder, format)).toMatch('once had');
});

test('damage after the start is reported when read', () => {
  log.append([record(1, 'vote')]);
  edit(segment(1), (bytes) => (bytes[bytes.indexOf('vote')]! ^= 1));
  expect(names).toThrow('start again to rejoin');
});
