import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { initCluster } from '@fastbft/cluster';
import { loadMachine } from '@fastbft/machine';
import { cliJson } from '../support/changes';
import { CLI, ROOT, TestCluster, run, scratchFolder, until } from '../support/cluster';

const page = readFileSync(join(ROOT, 'docs/operating/changes.md'), 'utf8');
const recipes = new Map(
  [...page.matchAll(/^### (.+)\n[^]*?```sh\n([^]*?)```/gm)].map(([, title, script]) => [
    title,
    script,
  ]),
);

const cwd = scratchFolder();
const joiners = join(cwd, 'joiners');
let cluster: TestCluster;

const bank = (fields: string) =>
  `import { defineMachine, kv } from 'fastbft';\nexport default defineMachine({ ...kv, name: 'bank', ${fields} });`;

/** A joiner outlives its recipe's shell, so it notes its process id and leaves that shell's output alone. */
const COMMAND = `#!/bin/sh
[ "$1" = replica ] && echo $$ >>'${joiners}' && exec >/dev/null 2>&1
exec '${process.execPath}' '${CLI}' "$@"
`;

function signal(pid: number, name: NodeJS.Signals): boolean {
  try {
    return process.kill(pid, name);
  } catch {
    return false;
  }
}

beforeAll(async () => {
  mkdirSync(join(cwd, 'bin'));
  writeFileSync(join(cwd, 'bin/fastbft'), COMMAND, { mode: 0o755 });
  writeFileSync(join(cwd, 'bank.ts'), bank('version: 1'));
  writeFileSync(join(cwd, 'bank-2.ts'), bank('version: 2, accepts: [1]'));
  const dir = join(cwd, '.fastbft');
  await initCluster({ dir, format: 1, machine: join(cwd, 'bank.ts') });
  cluster = await new TestCluster({ cli: CLI, dir }).start();
});

afterAll(async () => {
  const pids = existsSync(joiners)
    ? readFileSync(joiners, 'utf8').trim().split('\n').map(Number)
    : [];
  for (const pid of pids) signal(pid, 'SIGKILL');
  await cluster.stop();
  rmSync(cwd, { recursive: true, force: true, maxRetries: 5 });
});

test("the manual's recipes work word for word, one after the other", async () => {
  const client = await cluster.connect(await loadMachine(join(cwd, 'bank.ts')));
  await client.submit({ op: 'put', key: 'kept', value: 'all along' });
  await cluster.kill(2);
  const eleven = [1, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12];
  const outcomes = {
    'Replace a dead site': { ids: [0, 1, 3, 4, 5, 6], version: 1, format: 1 },
    'Replace a stolen key': { ids: [1, 3, 4, 5, 6, 7], version: 1, format: 1 },
    'Grow from 6 to 11': { ids: eleven, version: 1, format: 1 },
    'Ship version 2': { ids: eleven, version: 2, format: 1 },
    'Upgrade fastbft itself': { ids: eleven, version: 2, format: 2 },
  };
  expect([...recipes.keys()]).toEqual(Object.keys(outcomes));

  const env = {
    PATH: `${join(cwd, 'bin')}:${process.env.PATH}`,
    FASTBFT_NATS_URL: cluster.natsUrl,
  };
  for (const [index, [title, { ids, version, format }]] of Object.entries(outcomes).entries()) {
    const result = await run('/bin/sh', ['-ec', recipes.get(title)], { cwd, env });
    expect({ title, ...result }).toMatchObject({ title, code: 0 });
    const status = await until(async () => {
      const found = await cliJson(cluster, 'status');
      return found.replicas.every(({ up }) => up) && found;
    });
    expect(status).toMatchObject({
      generation: index + 1,
      format,
      replicas: ids.map((id) => ({ id })),
    });
    expect(await client.submit({ op: 'get', key: 'kept' })).toBe('all along');
    expect(client.cluster.machine.version).toBe(version);
  }
});
