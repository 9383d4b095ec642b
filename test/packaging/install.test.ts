import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { spawnChild } from '@fastbft/nats';
import { install, pack, succeed } from '../support/package';
import { ROOT, run, scratchFolder } from '../support/processes';

const EXAMPLE = `
import { connect, kv } from 'fastbft';

const client = await connect({ dir: '.fastbft', machine: kv });
await client.submit({ op: 'put', key: 'colour', value: 'red' });
console.log(await client.submit({ op: 'get', key: 'colour' }, { timeoutMs: 5000 }));
await client.close();
`;
const MISTAKES = `
const existed: string = await client.submit({ op: 'delete', key: 'colour' });
await client.submit({ op: 'putt', key: 'colour' });
`;
const MACHINE_TEST = `
const { defineMachine, z } = require('fastbft');
const { checkMachine, simulate } = require('fastbft/testing');

const returning = (apply) =>
  defineMachine({ name: 'm', version: 1, operation: z.int(), keys: () => ({ writes: ['k'] }), apply });

test('machines', () => {
  expect(simulate(returning((n) => ({ twice: [2 * n] }))).submit(2)).toEqual({ twice: [4] });
  const { problems } = checkMachine(returning(Math.random), { operations: [1], runs: 1 });
  expect(problems).toMatchObject([{ kind: 'nondeterministic' }]);
});
`;

let scratch: string;
let tarball: string;
let packed: string;
beforeAll(async () => {
  scratch = scratchFolder();
  packed = join(scratch, 'packed');
  tarball = await pack(scratch);
  await install(packed, tarball);
});
afterAll(() => rmSync(scratch, { recursive: true }));

async function runExample(project: string) {
  writeFileSync(join(project, 'example.js'), EXAMPLE);
  const program = join(project, 'node_modules/.bin/fastbft');
  const dev = spawnChild(program, ['dev', '--port', '0', '--monitor-port', '0'], { cwd: project });
  try {
    await dev.waitForLine(/^Ready/);
    return await succeed(project, process.execPath, 'example.js');
  } finally {
    await dev.stop();
  }
}

describe('the file from npm pack', () => {
  const lint = (tool: string, ...args: string[]) =>
    run(join(ROOT, 'node_modules/.bin', tool), [...args, tarball], { cwd: scratch });

  test('has a package.json that points at what it holds', async () => {
    expect(await lint('publint', 'run', '--strict')).toMatchObject({ code: 0 });
  });

  test('has types that match its code, from `import`, `require` and a bundler', async () => {
    expect(await lint('attw', '--profile=node16')).toMatchObject({ code: 0 });
  });

  test('holds no test, and so none of their keys', async () => {
    expect(await succeed(scratch, 'tar', '-tzf', tarball)).not.toMatch(
      /^package\/test\/|-keys\.tar/m,
    );
  });
});

describe('installed from npm pack', () => {
  test('npx fastbft demo shows both paths, a kill, and agreement', async () => {
    const report = JSON.parse(await succeed(packed, 'npx', '--no', 'fastbft', 'demo', '--json'));
    expect(report.conflictFree.commits.fast).toBeGreaterThan(0);
    expect(report.reading.reads.direct).toBeGreaterThan(0);
    expect(report.reading.watched).toEqual([null, 'red', 'green']);
    expect(report.conflicting.commits.recovered).toBeGreaterThan(0);
    expect(report.killed.after).toBeGreaterThan(0);
    expect(report.checkpoint.stateHash).toMatch(/^[\w-]{43}$/);
  });

  test('the library example works', async () => {
    expect(await runExample(packed)).toBe('red\n');
  });

  test('fastbft/testing runs a machine in a plain Jest project, and catches a random one', async () => {
    writeFileSync(join(packed, 'machine.test.cjs'), MACHINE_TEST);
    const jest = join(ROOT, 'node_modules/jest/bin/jest.js');
    const printed = await succeed(packed, process.execPath, jest, '--json', '--no-cache');
    expect(JSON.parse(printed)).toMatchObject({ numPassedTests: 1, numFailedTests: 0 });
  });

  test('the example type-checks, declarations and all, and mistakes in it do not', async () => {
    writeFileSync(join(packed, 'right.ts'), EXAMPLE);
    writeFileSync(join(packed, 'wrong.ts'), EXAMPLE + MISTAKES);
    const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
    const types = ['--typeRoots', join(ROOT, 'node_modules/@types'), '--types', 'node'];
    const flags = ['--noEmit', '--strict', '--module', 'nodenext', '--target', 'es2023', ...types];
    const { stdout } = await run(process.execPath, [tsc, ...flags, 'right.ts', 'wrong.ts'], {
      cwd: packed,
    });
    const errors = stdout.split('\n').filter((line) => /error TS/.test(line));
    expect(errors).toEqual([
      expect.stringMatching(/^wrong.ts\(9,/),
      expect.stringMatching(/^wrong.ts\(10,/),
    ]);
  });
});

const hasGit = spawnSync('git', ['ls-files', 'package.json'], { cwd: ROOT }).stdout?.length > 0;
if (!hasGit) console.warn('skipped: an install from a git URL needs git, and a checkout');

(hasGit ? test : test.skip)(
  'an install from a git URL builds the same program, and the example works',
  async () => {
    // A repository of the working tree, so that what is tested need not be committed.
    const repository = join(scratch, 'repository');
    const listed = await succeed(ROOT, 'git', 'ls-files', '-z', '-co', '--exclude-standard');
    for (const path of listed.split('\0').filter((each) => each && existsSync(join(ROOT, each)))) {
      cpSync(join(ROOT, path), join(repository, path));
    }
    const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid'];
    await succeed(repository, 'git', 'init', '--quiet');
    await succeed(repository, 'git', 'add', '.');
    await succeed(
      repository,
      'git',
      ...identity,
      'commit',
      '--quiet',
      '--no-gpg-sign',
      '-m',
      'Copy',
    );

    const cloned = join(scratch, 'cloned');
    await install(cloned, `git+${pathToFileURL(repository)}`);
    const built = (project: string) => join(project, 'node_modules/fastbft/dist');
    const files = (project: string) => readdirSync(built(project), { recursive: true }).sort();
    expect(files(cloned)).toEqual(files(packed));
    const program = (project: string) => readFileSync(join(built(project), 'cli.js'));
    expect(program(cloned).equals(program(packed))).toBe(true);
    expect(await runExample(cloned)).toBe('red\n');
  },
);
