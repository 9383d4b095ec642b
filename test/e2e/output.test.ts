import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, constants, openSync, readSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, run, startCluster, until } from '../support/cluster';
import type { TestCluster } from '../support/cluster';

const onLinux = process.platform === 'linux' ? test : test.skip;

let cluster: TestCluster;
let client;
beforeAll(async () => {
  cluster = await startCluster();
  client = await cluster.connect();
});
afterAll(() => cluster?.stop());

const read = (key) => client.submit({ op: 'get', key });
const variables = () => ({ FASTBFT_DIR: cluster.dir, FASTBFT_NATS_URL: cluster.natsUrl });
/** Runs a line of shell, in which `$RUN` is the program. */
const shell = (line: string) =>
  run('bash', ['-o', 'pipefail', '-c', line], {
    cwd: cluster.dir,
    env: { ...variables(), RUN: `${process.execPath} ${CLI}`, FASTBFT_TIMEOUT_MS: '120000' },
  });
function savePuts(name: string, count: number, last = '') {
  const put = (at) => `${JSON.stringify({ op: 'put', key: `${name}/${at}`, value: at })}\n`;
  writeFileSync(
    join(cluster.dir, name),
    Array.from({ length: count }, (_, at) => put(at)).join('') + last,
  );
}

function unlessBlocked(use: () => unknown) {
  try {
    return use();
  } catch (error) {
    if (error.code !== 'EAGAIN') throw error;
    return undefined;
  }
}

test('a file is submitted whole when the reader of its results leaves, and a failure still shows', async () => {
  savePuts('head', 3000, '{"op":"append","key":"head/0","value":"x"}');
  expect(await shell('$RUN submit --file head | head -1')).toEqual({
    code: 1,
    stdout: '{"line":1,"result":null}\n',
    stderr: expect.stringMatching(/^fastbft: 3000 of 3001 operations succeeded/),
  });
  expect(await read('head/2999')).toBe(2999);
});

onLinux('output that has no room fails the command, once its work is done', async () => {
  const cutShort = {
    code: 1,
    stderr: expect.stringMatching(/^fastbft: .*output is cut short.*\n$/),
  };
  savePuts('full', 1500);
  expect(await shell('$RUN submit --file full > /dev/full')).toMatchObject(cutShort);
  expect(await read('full/1499')).toBe(1499);
  expect(await shell('$RUN --help > /dev/full')).toMatchObject(cutShort);
  // The file takes the first kibibyte of the one write.
  await client.submit({ op: 'put', key: 'long', value: 'x'.repeat(5000) });
  expect(await shell('ulimit -f 1; $RUN kv get long > out')).toMatchObject(cutShort);
});

test('watch ends with its reader', async () => {
  expect(await shell('$RUN watch --all | head -1')).toMatchObject({ code: 0 });
});

test('so does kv watch, at its next result', async () => {
  let outcome;
  void shell('$RUN kv watch ticks | head -1').then((ended) => (outcome = ended));
  await until(() => client.submit({ op: 'add', key: 'ticks', amount: 1 }).then(() => outcome));
  expect(outcome).toEqual({ code: 0, stdout: expect.stringMatching(/^\w+\n$/), stderr: '' });
});

test('with --json a failure is JSON too', async () => {
  await client.submit({ op: 'put', key: 'number', value: 1 });
  const failures = await Promise.all([
    cluster.cli('submit', '--json', '{"op":"append","key":"number","value":"x"}'),
    cluster.cli('kv', 'get', '--json'),
  ]);
  expect(failures.map(({ code, stdout }) => [code, JSON.parse(stdout).error])).toMatchObject([
    [
      1,
      {
        code: 'FAILED',
        reason: 'failed',
        message: expect.stringContaining('cannot append'),
        id: expect.any(String),
      },
    ],
    [2, { code: 'CONFIGURATION', message: expect.stringContaining('key') }],
  ]);
});

onLinux('a terminal is shown stored escape codes as text, and a pipe gets the value', async () => {
  const value = '\x1b]0;title\x07\x9b31m';
  await client.submit({ op: 'put', key: 'codes', value });
  expect((await shell('script -qec "$RUN kv get codes" /dev/null')).stdout.trim()).toBe(
    String.raw`\u001b]0;title\u0007\u009b31m`,
  );
  expect((await shell('$RUN kv get codes')).stdout).toBe(`${value}\n`);
});

onLinux.each(['not read', 'closed'])(
  'a replica works and stops while its log is %s',
  async (fate) => {
    await cluster.kill(5, 'SIGTERM');
    const pipe = join(cluster.dir, fate);
    await run('mkfifo', [pipe]);
    const reader = openSync(pipe, constants.O_RDONLY | constants.O_NONBLOCK);
    const filler = openSync(pipe, constants.O_WRONLY | constants.O_NONBLOCK);
    const log = openSync(pipe, 'w');
    const args = [CLI, 'replica', '--id', '5', '--log-level', 'debug', '--metrics-port', '0'];
    const env = { ...process.env, ...variables() };
    const replica = spawn(process.execPath, args, { env, stdio: ['ignore', 'ignore', log] });
    const exited = once(replica, 'exit');
    try {
      let text = '';
      const [, url] = await until(() => {
        const buffer = Buffer.alloc(65_536);
        unlessBlocked(() => (text += buffer.toString('utf8', 0, readSync(reader, buffer))));
        return /"metricsUrl":"([^"]+)"/.exec(text);
      });
      if (fate === 'closed') closeSync(reader);
      else while (unlessBlocked(() => writeSync(filler, 'x')));

      const metric = async (name: string) => {
        const response = await fetch(`${url}/metrics`, { signal: AbortSignal.timeout(20_000) });
        return Number(RegExp(`^fastbft_${name}.* (\\d+)$`, 'm').exec(await response.text())![1]);
      };
      const before = await metric('operations_total');
      await until(async () => {
        await client.submit({ op: 'get', key: 'a' }, { ordered: true });
        return (await metric('operations_total')) > before + 5;
      });
      expect((await metric('dropped_log_lines_total')) > 0).toBe(fate === 'closed');
      replica.kill('SIGTERM');
      expect(await exited).toEqual([0, null]);
    } finally {
      replica.kill('SIGKILL');
      await exited;
      [filler, log, ...(fate === 'closed' ? [] : [reader])].forEach((each) => closeSync(each));
    }
  },
);
