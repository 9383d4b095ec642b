import { existsSync, readFileSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startNatsServer } from '@fastbft/nats';
import { ROOT, runCli, scratchFolder } from '../support/processes';

let cwd: string;
beforeEach(() => (cwd = scratchFolder()));
afterEach(() => rmSync(cwd, { recursive: true }));

const fastbft = (line: string, env?: NodeJS.ProcessEnv) => runCli(line.split(' '), { cwd, env });
const inCluster = (path: string) => join(cwd, '.fastbft', path);

async function expectOneLine(line: string, code: number, pattern: RegExp) {
  const outcome = await fastbft(line);
  expect(outcome).toEqual({ code, stdout: '', stderr: expect.stringMatching(/^fastbft: .*\n$/) });
  expect(outcome.stderr).toMatch(pattern);
}

const machine = (version: number) =>
  `import { defineMachine, z } from 'fastbft';
   export default defineMachine({ name: 'echo', version: ${version}, operation: z.string(),
     keys: () => ({ reads: [], writes: [] }), apply: (text) => text });`;

test('every command has help with an example, and a row in the manual', async () => {
  const { stdout } = await fastbft('--help');
  const names = [...stdout.split('Commands:')[1].matchAll(/^ {2}([a-z][\w-]*)/gm)].map(
    ([, name]) => name,
  );
  expect(names).toEqual(expect.arrayContaining(['demo', 'dev', 'init', 'replica', 'kv', 'status']));
  const manual = readFileSync(join(ROOT, 'docs/cli.md'), 'utf8');
  for (const name of names.filter((each) => each !== 'help')) {
    const help = await fastbft(`${name} --help`);
    expect(help).toMatchObject({ code: 0, stdout: expect.stringContaining(`fastbft ${name}`) });
    expect(help.stdout).toMatch(/Examples?:\n +\$ /);
    expect(manual).toMatch(new RegExp(`^\\| \\[?\`${name}\\b`, 'm'));
  }
});

test('bad usage exits 2 with one line, and writes nothing', async () => {
  await expectOneLine('statsu', 2, /unknown command.*status/);
  await expectOneLine('replica', 2, /--id/);
  await expectOneLine('init --replicas 6.5', 2, /whole number/);
  await expectOneLine('init --replicas 5', 2, /5 replicas tolerate no fault.*at least 6/);
  await expectOneLine('init --replicas 7 --protocol 7f+1', 2, /at least 8/);
  await expectOneLine('init --name a.b', 2, /name/);
  await expectOneLine('init --format 3', 2, /from 1 to 2/);
  await expectOneLine('upgrade last.backup', 2, /--machine, --format or both/);
  await expectOneLine('init --nats-url http://127.0.0.1', 2, /not a NATS URL/);
  await expectOneLine('init --machine missing.ts', 2, /missing\.ts/);
  await expectOneLine('status', 2, /cluster\.json.*fastbft init/);
  expect(readdirSync(cwd)).toEqual([]);
});

test('init takes variables, keeps secrets private, and never overwrites', async () => {
  const env = { FASTBFT_REPLICAS: '11', FASTBFT_PROTOCOL: '7f+1', FASTBFT_JSON: '1' };
  const made = await fastbft('init --protocol 5f+1', env);
  expect(JSON.parse(made.stdout)).toMatchObject({
    replicas: 11,
    faults: 2,
    protocol: '5f+1',
    format: 2,
  });
  for (const secret of ['authority.key', 'clients/admin.json', 'replica-10/key.json']) {
    expect(statSync(inCluster(secret)).mode & 0o777).toBe(0o600);
  }
  const key = readFileSync(inCluster('replica-0/key.json'), 'utf8');
  await expectOneLine('init', 2, /never overwrites/);
  rmSync(inCluster('cluster.json'));
  await expectOneLine('init', 2, /never overwrites/);
  expect(readFileSync(inCluster('replica-0/key.json'), 'utf8')).toBe(key);
  expect(existsSync(inCluster('cluster.json'))).toBe(false);
  expect((await fastbft('init --dir other', { FASTBFT_JSON: 'false' })).stdout).toMatch(/^Wrote/);
});

test('a replica that cannot start says why in one line', async () => {
  const broker = await startNatsServer();
  await broker.stop();
  writeFileSync(join(cwd, 'echo.ts'), machine(1));
  await fastbft('init --machine echo.ts');
  const start = `replica --nats-url ${broker.url} --id`;
  await expectOneLine('replica --id 0', 2, /no broker is known.*--nats-url/);
  await expectOneLine(`${start} 0`, 1, /no NATS broker answers at nats:\/\/127.*start one/);
  await expectOneLine(`${start} 6`, 2, /no replica 6/);
  await expectOneLine('dev --replicas 11', 2, /made with --replicas 6, not 11/);
  await expectOneLine('dev --format 1', 2, /made with --format 2, not 1/);
  await expectOneLine('dev --name other', 2, /made with --name main, not other/);
  rmSync(inCluster('replica-1/key.json'));
  await expectOneLine(`${start} 1`, 2, /key\.json.*does not exist/);
  writeFileSync(join(cwd, 'echo.ts'), machine(2));
  await expectOneLine(`${start} 0`, 2, /"echo" version 1.*"echo" version 2/);
  writeFileSync(inCluster('cluster.json'), '{\n"version": 1,,');
  await expectOneLine(`${start} 0`, 2, /cluster\.json is not valid JSON/);
});
