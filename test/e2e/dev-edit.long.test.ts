import { existsSync, mkdirSync, readFileSync, readdirSync, renameSync } from 'node:fs';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readCluster } from '@fastbft/files';
import { spawnChild } from '@fastbft/nats';
import type { Child } from '@fastbft/nats';
import { generationOf } from '@fastbft/wire';
import { CLI, runCli, scratchFolder, until } from '../support/processes';

// One session at a user's desk: each test goes on where the last one stopped.
const cwd = scratchFolder();
const dir = join(cwd, '.fastbft');
const children: Child[] = [];
let dev: Child;
let ready: { gateway: string; replicas: { id: number; pid: number }[] };
let unread: string[] = [];

afterAll(async () => {
  await Promise.all(children.map((child) => child.stop('SIGKILL')));
  rmSync(cwd, { recursive: true, force: true });
});

/** As many editors do it. */
function save(name: string, text: string): void {
  writeFileSync(join(cwd, `${name}~`), text);
  renameSync(join(cwd, `${name}~`), join(cwd, name));
}

const FIRST = { name: 'till', version: 1, fee: 0, value: 'z.int()', more: '', total: 'total' };
let present = FIRST;

function saveMachine(changes: Partial<typeof FIRST> = {}): void {
  const { name, version, fee, value, more, total } = { ...present, ...changes };
  save(
    'till.ts',
    `import { defineMachine, z } from 'fastbft';
    import { rate } from './rate';
    export default defineMachine({
      name: '${name}', version: ${version}, value: ${value}, ${more}
      operation: z.object({ add: z.int(), key: z.string().default('${total}') }),
      keys: ({ key }) => ({ writes: [key] }),
      apply({ add, key }, state) {
        state.put(key, (state.get(key) ?? 0) + (add && add * rate - ${fee}));
        return state.get(key);
      },
    });`,
  );
}

/** Waits for a line of dev's that no earlier call has passed. */
async function said(pattern: RegExp): Promise<string> {
  const found = () => unread.findIndex((line) => pattern.test(line));
  await until(() => found() >= 0 || !dev.running).catch(() => undefined);
  if (found() < 0) throw new Error(`dev did not say ${pattern}:\n${dev.lines.join('\n')}`);
  return unread.splice(0, found() + 1).at(-1)!;
}

const MOVED = /^The cluster runs till.ts as saved/;
const refused = (why: string) =>
  said(new RegExp(`^The cluster goes on with the code it had: .*${why}`));

async function edit(changes: Partial<typeof FIRST>): Promise<void> {
  present = { ...present, ...changes };
  saveMachine();
  await said(MOVED);
}

function start(args: string[], onLine?: (line: string) => void): Child {
  children.push(spawnChild(process.execPath, [CLI, ...args], { cwd, onLine }));
  return children.at(-1)!;
}

async function startDev(...flags: string[]): Promise<void> {
  unread = [];
  const args = ['dev', '--json', '--port=0', '--monitor-port=0', ...flags];
  dev = start(args, (line) => unread.push(line));
  ready = JSON.parse((await dev.waitForLine(/^\{"dir".*/, 120_000))[0]);
}

async function stopDev(signal: NodeJS.Signals = 'SIGINT'): Promise<void> {
  dev.signal(signal);
  expect((await dev.exited).code).toBe(signal === 'SIGKILL' ? null : 0);
}

async function cli(...args: string[]) {
  const { code, stdout, stderr } = await runCli([...args, '--json'], { cwd });
  if (code !== 0) throw new Error(`${args.join(' ')} exited with ${code}: ${stderr}`);
  return JSON.parse(stdout);
}

async function add(amount: number, key?: string): Promise<number> {
  const response = await fetch(`${ready.gateway}/v1/submit`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ add: amount, key }),
  });
  const body = await response.json();
  if (!response.ok) throw new Error(JSON.stringify(body));
  return body.result;
}

const generation = () => generationOf(readCluster(dir).cluster);
const kill = (id: number) =>
  process.kill(ready.replicas.find((one) => one.id === id)!.pid, 'SIGKILL');

/** A backup asks for a fresh checkpoint, which each running replica must then hold. */
async function expectAgreement(count: number): Promise<void> {
  rmSync(join(cwd, 'check.backup'), { force: true });
  await cli('backup', 'check.backup');
  await until(async () => {
    const { replicas } = JSON.parse((await runCli(['status', '--json'], { cwd })).stdout);
    const up = replicas.filter((replica) => replica.up);
    expect(up.filter(({ divergences }) => divergences > 0)).toEqual([]);
    return up.length === count && new Set(up.map((one) => one.checkpoint?.stateHash)).size === 1;
  });
}

test('an edit takes effect under load, at one point, and no operation fails', async () => {
  save('rate.ts', 'export const rate = 1;');
  saveMachine();
  await startDev('--machine', 'till.ts');
  expect(await add(100)).toBe(100);
  expect(generation()).toBe(0);

  const steps: number[] = [];
  const load = (async () => {
    for (let last = 0; steps.filter((step) => step === 9).length < 5;) {
      const total = await add(10, 'load');
      steps.push(total - last);
      last = total;
    }
  })();
  await until(() => steps.length > 5);
  await Promise.all([edit({ fee: 1 }), load]);
  expect(steps.join(' ')).toMatch(/^(10 )+9( 9)+$/);
  expect(await add(10)).toBe(109);
  expect(generation()).toBe(1);
  await expectAgreement(6);
});

test('so does one of a file that it imports, and the gateway takes up the new schema', async () => {
  save('rate.json', '{ "rate": 2 }');
  writeFileSync(join(cwd, 'rate.ts'), "export { rate } from './rate.json';");
  await said(MOVED);
  expect(await add(10)).toBe(128);
  save('rate.json', '{ "rate": 1 }');
  await said(MOVED);
  await edit({ fee: 0, total: 'sum' });
  expect([await add(7), await add(0, 'total')]).toEqual([7, 128]);
  expect(await (await fetch(`${ready.gateway}/openapi.json`)).text()).toContain('"default":"sum"');
  expect(readdirSync(join(dir, 'dev-code'))).toHaveLength(2);
});

test('an edit that cannot run is refused with the reason, and all goes on as it was', async () => {
  const before = generation();
  saveMachine({ version: 0 });
  await refused('cannot go down from 1 to 0');
  saveMachine({ name: 'other' });
  await refused('named "till", not "other"');
  saveMachine({ version: 2, value: 'z.int().max(10)' });
  expect(await refused('would not fit')).toMatch(/^(?!.*"sum").*"total"/);
  saveMachine({ more: '((' });
  await refused('cannot load the machine file .*till.ts');

  kill(0);
  await said(/^Replica 0 ended/);
  await start(['replica', '--id=0']).waitForLine(/"msg":"ready"/);
  expect(await cli('submit', '{"add":1}')).toBe(8);
  saveMachine();
  await said(MOVED);
  expect(generation()).toBe(before);
});

test('an edit waits for a quorum, and a replica that slept through it catches up', async () => {
  await children.at(-1)!.stop('SIGKILL');
  kill(1);
  present = { ...present, fee: 2 };
  saveMachine();
  await refused('it takes 5 replicas, and 0, 1 do not answer');
  const byHand = [start(['replica', '--id=0'])];
  await said(MOVED);
  expect(await add(4)).toBe(10);
  byHand.push(start(['replica', '--id=1', '--machine=till.ts']));
  await expectAgreement(6);
  await Promise.all(byHand.map((child) => child.stop()));
});

test('a version raised after a SIGKILL leaves the logged commands to the old code', async () => {
  await stopDev();
  await startDev();
  const migrate = "migrate: (key, value) => (key === 'load' ? 0 : value),";
  await edit({ version: 2, fee: 0, more: migrate });
  expect([await add(0, 'load'), await add(90)]).toEqual([0, 100]);
  await stopDev('SIGKILL');

  present = { ...present, version: 3 };
  rmSync(join(cwd, 'rate.json'));
  save('rate.ts', 'export const rate = 5;');
  saveMachine();
  await startDev();
  expect(await add(1)).toBe(105);
  expect(readCluster(dir).cluster.machine.version).toBe(3);
  await expectAgreement(6);
});

test("it follows the user's changes, and starts again with the ids that they leave", async () => {
  for (const id of [6, 8]) await cli('keygen', `--id=${id}`);
  const joiners = [6, 8].map((id) => `--add=${join(dir, `operator-${id}.json`)}`);
  await cli('change', 'propose', ...joiners, '--remove=1', '--remove=3');
  const byHand = start(['replica', '--id=6']);
  await byHand.waitForLine(/"msg":"ready"/);
  present = { ...present, fee: 1 };
  saveMachine();
  await refused('has a proposal of yours');
  await cli('change', 'approve');
  await cli('change', 'apply');
  await said(/^Started replica 8/);
  await said(MOVED);
  expect(await add(1)).toBe(109);
  for (const id of [1, 3]) await dev.waitForLine(new RegExp(`^Replica ${id} has retired`), 240_000);
  expect(dev.lines.filter((line) => /Started replica 6|ended\.|in use/.test(line))).toEqual([]);

  await stopDev();
  await byHand.stop();
  await startDev();
  expect(ready.replicas.map(({ id }) => id)).toEqual([0, 2, 4, 5, 6, 8]);
  expect(await add(0)).toBe(109);
});

test('a version that the user proposes from another file is then the one that it watches', async () => {
  const text = readFileSync(join(cwd, 'till.ts'), 'utf8').replace('version: 3', 'version: 4');
  save('next.ts', text);
  await cli('change', 'propose', '--machine=next.ts');
  await cli('change', 'approve');
  await cli('change', 'apply');
  save('next.ts', text.replace('add * rate', 'add * 1001'));
  await said(/^The cluster runs next.ts as saved: till v4/);
  expect(await add(1)).toBe(1109);
});

test('--reset starts afresh, and deletes only what init and dev made', async () => {
  const reset = (...flags: string[]) => runCli(['dev', '--reset', ...flags], { cwd });
  expect(await reset()).toMatchObject({ code: 2, stderr: expect.stringContaining('is running') });
  await stopDev();
  const { id } = readCluster(dir).cluster;
  for (const flag of ['--machine=missing.ts', '--replicas=3', '--replicas=11']) {
    expect(await reset(flag)).toMatchObject({ code: 2 });
  }
  saveMachine({ name: 'other', version: 1 });
  expect(await runCli(['dev', '--machine=till.ts'], { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--reset'),
  });
  expect(readCluster(dir).cluster.id).toBe(id);

  mkdirSync(join(dir, 'backups'));
  const mine = ['notes.txt', 'backups/last', 'replica-0/notes.txt', 'dev-code/notes.txt'];
  for (const name of mine) writeFileSync(join(dir, name), 'mine');
  await startDev('--reset', '--machine=till.ts');
  await said(/^Left alone: .*notes.txt/);
  expect([await add(0), generation()]).toEqual([0, 0]);
  expect([...mine, 'replica-6/key.json'].filter((name) => !existsSync(join(dir, name)))).toEqual(
    [],
  );
  await stopDev();
});

test('with --accept-replay, or no copy of the old code, it starts with the file as it is', async () => {
  saveMachine({ name: 'other', version: 1, fee: 3 });
  await startDev('--accept-replay');
  expect([await add(1), generation()]).toEqual([2, 0]);
  await stopDev();
  rmSync(join(dir, 'dev-code'), { recursive: true });
  saveMachine({ name: 'other', version: 2 });
  expect(await runCli(['dev'], { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('start with version 1 in the file and then save the new one'),
  });
});

test('an edit of "listable" alone moves the cluster, also one that it starts with', async () => {
  const listable = () => readCluster(dir).cluster.machine.listable?.prefixes;
  saveMachine({ name: 'other', version: 1, more: "listable: ['a/']," });
  await startDev();
  await until(() => listable()?.[0] === 'a/');
  await said(MOVED);
  saveMachine({ name: 'other', version: 1, more: "listable: ['b/']," });
  await said(MOVED);
  expect(listable()).toEqual(['b/']);
  await stopDev();
});

test('in format 1 an edit waits for a restart, which released clients can follow', async () => {
  saveMachine({ fee: 0 });
  await startDev('--reset', '--format=1');
  expect(await add(1)).toBe(5);
  saveMachine({ fee: 4 });
  await refused('format 1');
  await stopDev();
  await startDev();
  expect([await add(1), readCluster(dir).file.version]).toEqual([6, 1]);
  await stopDev();
});
