import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from '@fastbft/connect';
import { kv } from '@fastbft/machine';
import { spawnChild } from '@fastbft/nats';
import type { Child } from '@fastbft/nats';
import { CLI, run, runCli, scratchFolder, until } from '../support/processes';

let cwd: string;
let parent: Child;
beforeEach(() => (cwd = scratchFolder()));
afterEach(async () => {
  await parent?.stop();
  rmSync(cwd, { recursive: true });
});

function start(...args: string[]) {
  parent = spawnChild(process.execPath, [CLI, ...args], {
    cwd,
    env: { ...process.env, TMPDIR: cwd },
  });
}

/** The live processes, as [pid, parent]. A zombie has ended, and waits only to be reaped. */
async function processes() {
  const { stdout } = await run('ps', ['-A', '-o', 'pid=,ppid=,stat=']);
  const rows = stdout
    .trim()
    .split('\n')
    .map((row) => row.trim().split(/\s+/));
  return rows.filter(([, , state]) => !state.startsWith('Z')).map((row) => row.map(Number));
}

async function childrenOfParent() {
  const children = (await processes()).filter(([, ppid]) => ppid === parent.pid);
  // Six replicas and a broker, each with its guard.
  expect(children).toHaveLength(14);
  return children.map(([pid]) => pid);
}

const survivors = async (pids: number[]) =>
  (await processes()).filter(([pid]) => pids.includes(pid));

const hasPs = ['/bin/ps', '/usr/bin/ps'].some(existsSync);
if (!hasPs) console.warn('skipped: the tests of leftover processes need ps');

(hasPs ? describe : describe.skip)('no process is left', () => {
  test('after Ctrl-C in the demo, nor any file', async () => {
    start('demo');
    await parent.waitForLine(/^1\. /);
    const children = await childrenOfParent();
    // A terminal signals the whole group.
    process.kill(-parent.pid, 'SIGINT');
    expect(await parent.exited).toEqual({ code: 130, signal: null });
    expect(await survivors(children)).toEqual([]);
    expect(readdirSync(cwd)).toEqual([]);
  });

  test('after kill -9 of dev, not even a paused one; and the next dev has the data', async () => {
    const ready = async () => {
      start('dev', '--json', '--port', '0', '--monitor-port', '0');
      return JSON.parse((await parent.waitForLine(/^\{"dir".*/))[0]);
    };
    const { gateway, dashboard, replicas } = await ready();
    const body = JSON.stringify({ op: 'put', key: 'colour', value: 'red' });
    const headers = { 'content-type': 'application/json' };
    const response = await fetch(new URL('/v1/submit', gateway), { method: 'POST', headers, body });
    expect(await response.json()).toEqual({ result: null });
    expect(await (await fetch(dashboard)).text()).toMatch(/<html/);
    expect(await runCli(['dev'], { cwd })).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/running .* already/),
    });

    let children = await childrenOfParent();
    process.kill(replicas[0].pid, 'SIGSTOP');
    await parent.stop('SIGKILL');
    await until(async () => (await survivors(children)).length === 0);

    await ready();
    children = await childrenOfParent();
    const client = await connect({ dir: join(cwd, '.fastbft'), machine: kv });
    const value = await client.submit({ op: 'get', key: 'colour' }).finally(() => client.close());
    expect(value).toBe('red');
    expect(await parent.stop('SIGINT')).toEqual({ code: 0, signal: null });
    expect(await survivors(children)).toEqual([]);
  });
});
