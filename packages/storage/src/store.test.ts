import { spawn, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { copyFileSync, cpSync, existsSync, mkdtempSync, readFileSync } from 'node:fs';
import { readdirSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { crc32 } from 'node:zlib';
import { DamagedRecordError } from '@fastbft/actors';
import { asTag } from '@fastbft/wire';
import { buildSync } from 'esbuild';
import { formatStore, openStore } from '.';
import type { DiskStore } from '.';

const OWNER = { clusterId: 'one', replica: 2 };
const root = mkdtempSync(join(tmpdir(), 'fastbft-store-'));
const used = join(root, 'used');
const bundle = join(root, 'storage.js');
const SEGMENT = join('log', '1.wal');
let folders = 0;

const record = (tag: number, text: string) => ({ tag: asTag(tag), bytes: Buffer.from(text) });
const textsOf = ({ log }: DiskStore) =>
  [...log.read()].map((bytes) => Buffer.from(bytes).toString());

async function using<Result>(dir: string, use: (store: DiskStore) => Result | Promise<Result>) {
  const store = await openStore(dir, OWNER);
  try {
    return await use(store);
  } finally {
    await store.close();
  }
}

/** A folder with three votes and a checkpoint in it. */
function usedFolder() {
  const dir = join(root, `${folders++}`);
  cpSync(used, dir, { recursive: true });
  return dir;
}

/** LMDB keeps old copies of a page, so every one is changed. */
function flipBitIn(path: string, text: string) {
  const bytes = readFileSync(path);
  expect(bytes.includes(text)).toBe(true);
  for (let at; (at = bytes.indexOf(text)) >= 0;) bytes[at]! ^= 1;
  writeFileSync(path, bytes);
}

const nodeArguments = (dir: string, body: string) => [
  '-e',
  `require(${JSON.stringify(bundle)}).openStore(process.argv[1], ${JSON.stringify(OWNER)})
     .then(async (store) => { ${body} }).catch((error) => console.log(error.message))`,
  dir,
];
const env = { ...process.env, NODE_PATH: join(__dirname, '../../../node_modules') };

beforeAll(async () => {
  const entryPoints = [join(__dirname, 'index.ts')];
  buildSync({
    entryPoints,
    outfile: bundle,
    bundle: true,
    platform: 'node',
    external: ['lmdb', 'sodium-native'],
  });
  await formatStore(used);
  await using(used, async ({ log, state }) => {
    for (const text of ['first vote', 'second vote', 'third vote']) log.append([record(1, text)]);
    await state.written([
      ['baseline', Buffer.from('the checkpoint')],
      ['trie/a', Buffer.from('a leaf')],
    ]);
  });
});
afterAll(() => rmSync(root, { recursive: true }));

test('records and state come back, in order, from a trusted folder', async () => {
  await using(usedFolder(), async (store) => {
    const { log, state, warnings } = store;
    expect([log.votesLost, warnings]).toEqual([false, []]);
    expect(textsOf(store)).toEqual(['first vote', 'second vote', 'third vote']);
    state.write(
      [
        ['trie/b', Buffer.from('old')],
        ['trie/c', Buffer.alloc(0)],
      ],
      () => undefined,
    );
    await state.written([
      ['trie/b', Buffer.from('new')],
      ['trie/a', null],
      ['z', Buffer.alloc(1)],
    ]);
    expect([state.get('trie/a'), `${state.get('trie/b')}`]).toEqual([undefined, 'new']);
    expect(state.keys('trie/', 9)).toEqual(['trie/b', 'trie/c']);
    expect([state.keys('trie/', 1), state.keys('trie/', 9, 'trie/b')]).toEqual([
      ['trie/b'],
      ['trie/c'],
    ]);
  });
  await expect(formatStore(used)).rejects.toThrow('already holds');
});

test('keys come in reverse too, from a bound that need not be a key', async () => {
  await using(usedFolder(), async ({ state }) => {
    const long = `order/${'~'.repeat(1890)}`;
    const keys = ['order', 'order/0.', 'order/0A.', 'order/a.', long];
    await state.written(keys.map((key) => [key, new Uint8Array()]));
    expect(state.keysBefore('order/', 9, `${long}~`)).toEqual(keys.slice(1).reverse());
    expect(state.keysBefore('order/', 1, 'order/a.')).toEqual(['order/0A.']);
    expect(state.keysBefore('order/', 9, 'order/0/')).toEqual(['order/0.']);
    expect(state.keysBefore('order/', 9, 'order/')).toEqual([]);
    expect(state.keysBefore('trie/', 9, 'trie/z')).toEqual(['trie/a']);
    expect(state.get(long)).toHaveLength(0);
  });
});

test("damage to a record's name takes away the mark of the index, and no vote", async () => {
  const dir = usedFolder();
  const keys = ['order', 'order/some key'];
  await using(dir, ({ state }) => state.written(keys.map((key) => [key, new Uint8Array()])));
  await using(dir, ({ state }) => expect(state.keys('order', 9)).toEqual(keys));
  flipBitIn(join(dir, 'state.mdb'), 'some key');
  await using(dir, ({ state, log }) => {
    expect([state.keys('order', 9), log.votesLost]).toEqual([['order/rome key'], false]);
  });
});

test('truncation keeps every later tag, and the log levels off', async () => {
  const dir = usedFolder();
  const sizes = await using(dir, ({ log }) =>
    Array.from({ length: 30 }, (_, tag) => {
      for (let n = 0; n < 8; n++)
        log.append([record(tag, 'x'.repeat(90_000)), record(tag + 1, `${tag}`)]);
      log.truncate(asTag(tag - 1));
      const files = readdirSync(join(dir, 'log')).map((name) => statSync(join(dir, 'log', name)));
      return files.reduce((sum, { size }) => sum + size, 0);
    }),
  );
  expect(sizes[29]).toBe(sizes[14]);
  await using(dir, (store) => {
    expect(store.log.votesLost).toBe(false);
    expect([...new Set(textsOf(store).filter(({ length }) => length < 99))]).toEqual([
      '27',
      '28',
      '29',
    ]);
  });
});

const scribble = (path: string, from: number) =>
  writeFileSync(path, readFileSync(path).fill(0xa5, from));

const LOSSES: Record<string, (dir: string) => unknown> = {
  'a flipped bit in a vote': (dir) => flipBitIn(join(dir, SEGMENT), 'second vote'),
  'a flipped bit in the last vote': (dir) => flipBitIn(join(dir, SEGMENT), 'third vote'),
  'a missing folder': (dir) => rmSync(dir, { recursive: true }),
  'a missing log': (dir) => rmSync(join(dir, 'log'), { recursive: true }),
  'a missing segment': (dir) => rmSync(join(dir, SEGMENT)),
  'an empty log file': (dir) => truncateSync(join(dir, SEGMENT)),
  'a log cut short': (dir) => truncateSync(join(dir, SEGMENT), 8192),
  'a scribbled log': (dir) => scribble(join(dir, SEGMENT), 0),
  'a log with a scribbled end': (dir) => scribble(join(dir, SEGMENT), 8192),
  'a gap in the log': (dir) =>
    writeFileSync(join(dir, SEGMENT), readFileSync(join(dir, SEGMENT)).fill(0, 8192, 12288)),
  'a file in place of the log': (dir) => {
    rmSync(join(dir, 'log'), { recursive: true });
    writeFileSync(join(dir, 'log'), '');
  },
  "another folder's log": async (dir) => {
    await formatStore(`${dir}-other`);
    for (const name of [SEGMENT, 'log-seen'])
      copyFileSync(join(`${dir}-other`, name), join(dir, name));
  },
  'a log that has gone back': async (dir) => {
    await using(dir, ({ log }) => log.append([record(1, 'fourth vote')]));
    copyFileSync(join(used, SEGMENT), join(dir, SEGMENT));
  },
  'a state that has gone back': async (dir) => {
    await using(dir, ({ state }) => state.written([]));
    copyFileSync(join(used, 'state.mdb'), join(dir, 'state.mdb'));
  },
  "a missing note of the log's end": (dir) => rmSync(join(dir, 'log-seen')),
  'a damaged manifest': (dir) => flipBitIn(join(dir, 'store.json'), 'one'),
  'a missing state': (dir) => rmSync(join(dir, 'state.mdb')),
  'a state whose pages would crash LMDB': (dir) => scribble(join(dir, 'state.mdb'), 32768),
  'a damaged checkpoint record': (dir) => flipBitIn(join(dir, 'state.mdb'), 'the checkpoint'),
};

test.each(Object.keys(LOSSES))('%s means that the votes are lost', async (loss) => {
  const dir = usedFolder();
  await LOSSES[loss]!(dir);
  await using(dir, (store) => {
    expect([store.log.votesLost, textsOf(store)]).toEqual([true, []]);
    expect(store.warnings).toEqual([expect.stringContaining('lost its votes')]);
    expect(() => store.state.get('baseline')).not.toThrow();
  });
});

test('lost votes stay lost across restarts, until the log is trusted', async () => {
  const dir = usedFolder();
  await (await openStore(dir, { ...OWNER, discard: 'votes' })).close();
  await using(dir, ({ log, state }) => {
    expect([log.votesLost, `${state.get('trie/a')}`]).toEqual([true, 'a leaf']);
    log.append([record(5, 'mute')]);
    log.trust();
  });
  await using(dir, (store) =>
    expect([store.log.votesLost, textsOf(store)]).toEqual([false, ['mute']]),
  );
});

test('a damaged part of the state is reported when read, and costs no votes', async () => {
  const dir = usedFolder();
  flipBitIn(join(dir, 'state.mdb'), 'a leaf');
  scribble(join(dir, 'owner.mdb'), 0);
  await using(dir, ({ log, state, warnings }) => {
    expect([log.votesLost, warnings.length]).toEqual([false, 1]);
    expect(() => state.get('trie/a')).toThrow(DamagedRecordError);
  });
});

test("another cluster's, another replica's or a newer folder is refused, and left as it is", async () => {
  const dir = usedFolder();
  await expect(openStore(dir, { ...OWNER, clusterId: 'two' })).rejects.toThrow('another cluster');
  await expect(openStore(dir, { ...OWNER, replica: 3, discard: 'votes' })).rejects.toThrow(
    'replica 2, not 3',
  );
  writeFileSync(join(dir, 'store.json'), '{"version": 3}');
  await expect(openStore(dir, OWNER)).rejects.toThrow(/has format 3.*upgrade/);
  writeFileSync(join(dir, 'store.json'), '{"version": 1}');
  await expect(openStore(dir, OWNER)).rejects.toThrow(/has format 1.*backup/);
  expect(readFileSync(join(dir, SEGMENT)).includes('third vote')).toBe(true);
});

test('a log of a newer format is refused, and left as it is', async () => {
  const dir = usedFolder();
  const { id } = JSON.parse(readFileSync(join(dir, 'store.json'), 'utf8'));
  const salt = createHash('sha256').update(id).digest().readUInt32BE(8);
  const bytes = readFileSync(join(dir, SEGMENT));
  bytes.writeUInt16BE(2, 12);
  bytes.writeUInt32BE(crc32(bytes.subarray(4, bytes.readUInt32BE(14)), salt));
  writeFileSync(join(dir, SEGMENT), bytes);
  rmSync(join(dir, 'state.mdb'));
  await expect(openStore(dir, OWNER)).rejects.toThrow('1.wal has format 2');
  expect(readFileSync(join(dir, SEGMENT)).equals(bytes)).toBe(true);
});

test('a process without WebAssembly writes the same log', async () => {
  const dir = usedFolder();
  const body = `store.log.append([{ tag: 1, bytes: Buffer.from(typeof WebAssembly) }]);
    await store.close()`;
  spawnSync(process.execPath, ['--jitless', ...nodeArguments(dir, body)], { env });
  await using(dir, (store) => expect(textsOf(store).slice(2)).toEqual(['third vote', 'undefined']));
});

test('a second process is refused, and a kill in mid-write leaves no lock and loses nothing', async () => {
  const dir = usedFolder();
  const body = `for (let n = 0; n < 1e5; n++) {
    store.log.append([{ tag: 1, bytes: Buffer.from(String(n)) }]);
    require('fs').writeSync(1, n + ' ');
    await store.state.written([['n', Buffer.from(String(n))]]);
  }`;
  const child = spawn(process.execPath, nodeArguments(dir, body), { env });
  const closed = once(child, 'close');
  let output = '';
  try {
    await once(
      child.stdout.on('data', (data) => (output += data)),
      'data',
    );
    await expect(openStore(dir, OWNER)).rejects.toThrow(`in use by process ${child.pid}`);
  } finally {
    child.kill('SIGKILL');
    await closed;
  }
  await using(dir, async (store) => {
    expect(store.log.votesLost).toBe(false);
    expect(textsOf(store)).toContain(output.trim().split(' ').at(-1));
    await expect(openStore(dir, OWNER)).rejects.toThrow('in use');
  });
});

const FILLERS = {
  log: 'store.log.append([{ tag: 1, bytes }])',
  state: "await store.state.written([['trie/' + n, bytes]])",
};

test.each(['log', 'state'] as const)(
  'a %s that cannot grow fails in one line, and loses nothing',
  async (file) => {
    const dir = usedFolder();
    const body = `const bytes = Buffer.alloc(100000); for (let n = 0; n < 99; n++) ${FILLERS[file]}`;
    const limited = [
      '-c',
      'ulimit -f 1000; exec "$0" "$@"',
      process.execPath,
      ...nodeArguments(dir, body),
    ];
    const { status, stdout } = spawnSync('sh', limited, { env, encoding: 'utf8' });
    expect(stdout).toMatch(new RegExp(`^cannot write .*${file}(.mdb)?: the disk is full.*\n$`));
    expect(status).toBe(0);
    await using(dir, (store) => {
      expect([store.log.votesLost, textsOf(store)[2]]).toEqual([false, 'third vote']);
    });
  },
);

test('a small state is not reopened, however often it is written over', async () => {
  await using(usedFolder(), async ({ state }) => {
    const { database } = state.environment;
    const value = Buffer.alloc(1024 * 1024);
    for (let round = 0; round < 2; round++) {
      await state.written(Array.from({ length: 24 }, (_, n) => [`${n}`, value]));
      for (const key of state.keys('', 999)) state.get(key);
    }
    expect(state.environment.database === database).toBe(true);
  });
});

const onLinux = existsSync('/proc/self/smaps') ? test : test.skip;

onLinux('reading a large state does not keep it all in memory', async () => {
  const dir = usedFolder();
  const value = Buffer.alloc(1024 * 1024);
  await using(dir, async ({ state }) => {
    for (let n = 0; n < 20; n++)
      await state.written([...'01234567'].map((m) => [`${n}.${m}`, value]));
    const residentKiB = () => {
      const maps = readFileSync('/proc/self/smaps', 'utf8').matchAll(
        /state\.mdb\n[^]*?^Rss: +(\d+)/gm,
      );
      return [...maps].reduce((sum, [, size]) => sum + Number(size), 0);
    };
    let calls = 100;
    const now = jest.spyOn(performance, 'now').mockImplementation(() => 1e6 * calls++);
    for (const key of state.keys('', 999)) await state.get(key);
    now.mockRestore();
    expect(residentKiB()).toBeGreaterThan(0);
    expect(residentKiB()).toBeLessThan(96 * 1024);
  });
});

describe('the space of deleted records', () => {
  const MiB = 1024 * 1024;
  const value = (n: number) => Buffer.alloc(MiB / 4, n);
  const range = (from: number, to: number) => Array.from({ length: to - from }, (_, n) => from + n);
  const fill = ({ state }: DiskStore, count: number) =>
    state.written(range(0, count).map((n) => [`big/${n}`, value(n)]));
  const remove = ({ state }: DiskStore, from: number, to: number) =>
    state.written(range(from, to).map((n) => [`big/${n}`, null]));
  const fileOf = (dir: string) => statSync(join(dir, 'state.mdb'));

  test('comes back while the store is in use, and no record or vote is lost', async () => {
    const dir = usedFolder();
    await using(dir, async (store) => {
      for (let round = 0; round < 2; round++) {
        await fill(store, 300);
        expect(fileOf(dir).size).toBeGreaterThan(75 * MiB);
        await remove(store, 2, 300);
        let isWritten = false;
        void store.state.written([['later', Buffer.of(round)]]).then(() => (isWritten = true));
        while (!isWritten) {
          expect(value(1).equals(store.state.get('big/1')!)).toBe(true);
          await new Promise(setImmediate);
        }
        expect(fileOf(dir).size).toBeLessThan(2 * MiB);
      }
    });
    expect(fileOf(dir).mode & 0o777).toBe(0o600);
    await using(dir, (store) => {
      expect(store.warnings).toEqual([]);
      expect(textsOf(store)).toHaveLength(3);
      expect(store.state.keys('big/', 9)).toEqual(['big/0', 'big/1']);
      expect(store.state.get('later')).toEqual(Buffer.of(1));
    });
  });

  test('comes back at a start if much remains, even after a crash during a copy', async () => {
    const dir = usedFolder();
    await using(dir, async (store) => {
      await fill(store, 240);
      await remove(store, 80, 240);
      for (let n = 0; n < 6; n++) store.log.append([record(2, 'x'.repeat(3 * MiB))]);
      store.log.truncate(asTag(2));
      store.log.append([record(3, 'last vote')]);
    });
    expect(fileOf(dir).size).toBeGreaterThan(60 * MiB);
    writeFileSync(join(dir, 'state.mdb-compact'), 'half a copy');
    await using(dir, (store) => {
      expect(store.warnings).toEqual([]);
      expect(textsOf(store)).toEqual(['last vote']);
      expect(range(0, 80).every((n) => value(n).equals(store.state.get(`big/${n}`)!))).toBe(true);
    });
    expect(fileOf(dir).size).toBeLessThan(25 * MiB);
    expect(readdirSync(join(dir, 'log'))).toHaveLength(2);
    expect(existsSync(join(dir, 'state.mdb-compact'))).toBe(false);
  });
});
