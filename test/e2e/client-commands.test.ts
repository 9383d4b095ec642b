import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createCredential, generateKey, signerOf } from '@fastbft/files';
import { spawnChild } from '@fastbft/nats';
import { CLI, runCli, startCluster } from '../support/cluster';
import type { TestCluster } from '../support/cluster';

let cluster: TestCluster;
let client;
beforeAll(async () => {
  cluster = await startCluster();
  client = await cluster.connect();
});
afterAll(() => cluster?.stop());

const read = (key) => client.submit({ op: 'get', key });
const printed = async (...args) => {
  const { code, stdout, stderr } = await cluster.cli(...args);
  expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
  return stdout.trimEnd();
};
const refused = (code, cause) => ({ code, stderr: expect.stringMatching(cause) });
function save(name, content) {
  writeFileSync(join(cluster.dir, name), content);
  return join(cluster.dir, name);
}

test('kv runs each operation', async () => {
  expect(await printed('kv', 'cas', 'colour', 'red', '--if-missing')).toBe('true');
  expect(await printed('kv', 'cas', 'colour', 'red', 'blue')).toBe('true');
  expect(await printed('kv', 'append', 'colour', 'ish')).toBe('OK');
  expect(await printed('kv', 'get', 'colour')).toBe('blueish');
  expect(await printed('kv', 'delete', 'colour')).toBe('true');
  await printed('kv', 'put', 'n', '[{"$bigint":"5"}]', '--value-type', 'json');
  expect(await read('n')).toEqual([5n]);
  expect(await printed('submit', '{"op":"get","key":"n"}')).toBe('[{"$bigint":"5"}]');
});

test('kv adds amounts of either sign and up to 128 bits, and lists in pages', async () => {
  const big = 2n ** 127n - 1n;
  await Promise.all([
    printed('kv', 'add', 'sums/a', '-3'),
    printed('kv', 'add', 'sums/b', `-${big}`),
    client.submit({ op: 'put', key: 'sums/c\n\x1b', value: '\x9b' }),
  ]);
  const [all, page, fraction, unended] = await Promise.all([
    printed('kv', 'list', 'sums/'),
    cluster.cli('kv', 'list', 'sums/', '--reverse', '--after', 'sums/c', '--limit', '1'),
    cluster.cli('kv', 'add', 'sums/a', '1.5'),
    cluster.cli('kv', 'list', 'sums'),
  ]);
  const second = `sums/b\t{"$bigint":"-${big}"}`;
  expect(all.split('\n')).toEqual(['sums/a\t-3', second, '"sums/c\\n\\u001b"\t"\\u009b"']);
  expect(page).toMatchObject({ ...refused(0, /page is full/), stdout: `${second}\n` });
  expect(fraction).toMatchObject(refused(2, /must be an integer/));
  expect(unended).toMatchObject(refused(2, /must be empty or end in "\/"/));
});

test('kv watch and submit --watch print a line for each result, until Ctrl-C or a count', async () => {
  const where = ['--dir', cluster.dir, '--nats-url', cluster.natsUrl];
  const [value, page, any] = [
    ['kv', 'watch', 'seen/a'],
    ['kv', 'watch', '--list', 'seen/', '--count', '2'],
    ['submit', '--watch', '{"op":"get","key":"seen/a"}', '--count', '2'],
  ].map((args) => spawnChild(process.execPath, [CLI, ...args, ...where]));
  try {
    await Promise.all([value, page, any].map((child) => child.waitForLine(/./)));
    await client.submit({ op: 'put', key: 'seen/a', value: 'red' });
    await value.waitForLine(/red/);
    expect(await Promise.all([page.exited, any.exited])).toMatchObject([{ code: 0 }, { code: 0 }]);
    await client.submit({ op: 'put', key: 'seen/a', value: 'two\nlines\x1b' });
    await value.waitForLine(/two/);
    expect(await value.stop('SIGINT')).toEqual({ code: 0, signal: null });
    expect([value.lines, page.lines, any.lines]).toEqual([
      ['null', 'red', String.raw`"two\nlines\u001b"`],
      ['[]', '[["seen/a","red"]]'],
      ['null', '"red"'],
    ]);
  } finally {
    await Promise.all([value, page, any].map((child) => child.stop('SIGKILL')));
  }
});

test('what cannot be watched is bad usage', async () => {
  const outcomes = await Promise.all([
    cluster.cli('submit', '--watch', '{"op":"put","key":"a","value":1}'),
    cluster.cli('submit', '--watch', '--file', 'operations.jsonl'),
    cluster.cli('kv', 'watch'),
  ]);
  expect(outcomes).toMatchObject([
    refused(2, /declares no write/),
    refused(2, /--watch is for one operation/),
    refused(2, /a key, or --list/),
  ]);
});

test('a file saved by Windows runs in order, goes on past a failure, and can be run again', async () => {
  const lines = [
    '{"op":"append","key":"log","value":"é"}',
    '',
    '{"op":"put","key":"number","value":1}',
    '{"op":"append","key":"number","value":"x"}',
    '{"op":"get","key":"log"}',
  ];
  const file = save('windows.jsonl', Buffer.from(`\ufeff${lines.join('\r\n')}\r\n`, 'utf16le'));
  for (const round of [['--file', file], [file]]) {
    const result = await cluster.cli('submit', ...round, '--idempotency-key', 'import');
    expect(result).toMatchObject(refused(1, /3 of 4 operations succeeded; line 4: cannot append/));
    expect(result.stdout.trim().split('\n').map(JSON.parse)).toMatchObject([
      { line: 1, result: null },
      { line: 3, result: null },
      { line: 4, error: { code: 'FAILED' } },
      { line: 5, result: 'é' },
    ]);
  }
  expect(await read('log')).toBe('é');
});

test.each([
  ['{"op":"put","key":', /standard input, line 3: not valid JSON/],
  ['{"op":"put","key":"b","value":1,"value":500}', /line 3: .*"value" is given twice/],
  ['{"op":"put","kye":"b","value":1}', /line 3: the operation does not fit/],
])('a bad line is given by its number before anything is submitted (%#)', async (bad, cause) => {
  const input = `{"op":"put","key":"early","value":1}\n\n${bad}\n`;
  const args = ['submit', '--dir', cluster.dir, '--nats-url', cluster.natsUrl];
  expect(await runCli(args, { input })).toMatchObject(refused(2, cause));
  expect(await read('early')).toBeNull();
});

test('a misspelt option or variable is warned of once, and the call goes on', async () => {
  const warnings = jest.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
  const get = { op: 'get', key: 'nothing' };
  await client.submit(get, { idempotencyKey: 'right', timeoutMs: 60_000, other: undefined });
  expect(await client.submit(get, { idempotencykey: 'k' })).toBeNull();
  await client.submit(get, { idempotencykey: 'k' });
  await client.query({ ask: 'status' }, { replicas: 1 });
  const messages = warnings.mock.calls.map(([message]) => message);
  warnings.mockRestore();
  expect(messages).toEqual([
    expect.stringMatching(/submit ignores .*"idempotencykey".*did you mean "idempotencyKey"/),
    expect.stringMatching(/query ignores .*"replicas"/),
  ]);

  const env = { FASTBFT_IDEMPOTENCYKEY: 'k', FASTBFT_SERVICE_HOST: 'set by Kubernetes' };
  const where = ['--dir', cluster.dir, '--nats-url', cluster.natsUrl];
  expect(await runCli(['kv', 'get', 'nothing', ...where], { env })).toMatchObject(
    refused(0, /^fastbft: FASTBFT_IDEMPOTENCYKEY is ignored.*FASTBFT_IDEMPOTENCY_KEY\?\n$/),
  );
});

test('a file stops at the first timeout, and says from where nothing was submitted', async () => {
  const file = save('long.jsonl', '{"op":"append","key":"long","value":"x"}\n'.repeat(2000));
  for (const id of [0, 1]) cluster.pause(id);
  const result = await cluster.cli('submit', file, '--timeout-ms', '300');
  for (const id of [0, 1]) cluster.resume(id);
  expect(result).toMatchObject(
    refused(1, /from line 513 on were not submitted; line 1: timed out/),
  );
  expect(await read('long')).toBeNull();
});

test('verify needs only cluster.json, and fails an altered receipt', async () => {
  const [receipt, dir] = [join(cluster.dir, 'receipt.json'), join(cluster.dir, 'public')];
  await printed('kv', 'put', 'paid', '10', '--receipt', receipt);
  mkdirSync(dir);
  copyFileSync(join(cluster.dir, 'cluster.json'), join(dir, 'cluster.json'));
  const { stdout } = await runCli(['verify', receipt, '--dir', dir, '--json']);
  expect(JSON.parse(stdout)).toMatchObject({
    valid: true,
    operation: { key: 'paid', value: '10' },
  });

  const altered = JSON.parse(readFileSync(receipt, 'utf8'));
  const content = Buffer.from(altered.request.content, 'base64url');
  content.write('99', content.lastIndexOf('10'));
  altered.request.content = content.toString('base64url');
  expect(
    await runCli(['verify', '-', '--dir', dir], { input: JSON.stringify(altered) }),
  ).toMatchObject(refused(1, /not the one that the replies answer/));
});

test('a credential works once added and fails once revoked, and a foreign one never works', async () => {
  const putAs = (credential) => cluster.cli('kv', 'put', 'who', 'me', '--credential', credential);
  await printed('client', 'add', 'bob');
  expect(await printed('client', 'list')).toMatch(/^admin +admin .*\nbob +client /m);
  expect(await putAs('bob')).toMatchObject({ code: 0 });
  await printed('client', 'revoke', 'bob');
  expect(await putAs('bob')).toMatchObject(refused(1, /"bob" has been revoked/));
  expect(await cluster.cli('client', 'revoke', 'admin')).toMatchObject(
    refused(2, /lock itself out/),
  );

  const foreign = createCredential('eve', 'admin', signerOf(generateKey()));
  expect(await putAs(save('eve.json', JSON.stringify(foreign)))).toMatchObject(
    refused(2, /from another cluster/),
  );
});
