import { runCli } from './support/processes';

const sim = (...args: string[]) => runCli(['sim', ...args]);

// Bundled code is several times as quick as code under Jest, so the sweep runs as a user's does.
test('300 seeds reach every path, on every kind of cluster, with no violation', async () => {
  const { code, stdout } = await sim('--seeds', '1..300', '--jobs', '2', '--all-paths', '--json');
  const summary = JSON.parse(stdout);
  expect(summary).toMatchObject({ seeds: 300, violations: 0, failures: [] });
  expect(Object.entries(summary.paths).filter(([, seeds]) => seeds === 0)).toEqual([]);
  expect(Object.keys(summary.clusters)).toHaveLength(10);
  expect(code).toBe(0);
});

test('a seed gives the same trace in every process, and another seed another', async () => {
  const [first, again, other] = await Promise.all(
    ['7', '7', '8'].map((seed) => sim('--seeds', seed, '--trace', 'full')),
  );
  expect(first!.stdout).toMatch(/^seed 7: n=[\s\S]* FastVote [\s\S]*\nseed 7: no violation\n$/);
  expect(again!.stdout).toBe(first!.stdout);
  expect(other!.stdout.split('\n').slice(3, -2)).not.toEqual(
    first!.stdout.split('\n').slice(3, -2),
  );
});

test('draws one instance as a sequence diagram', async () => {
  const [, id] = / FastVote (\S+)/.exec((await sim('--seeds', '7', '--trace')).stdout)!;
  const { stdout } = await sim('--seeds', '7', '--trace', 'mermaid', '--instance', id!);
  const arrows = stdout.split('\n').filter((line) => line.includes('->>'));
  expect(stdout).toMatch(/^sequenceDiagram\n/);
  expect(arrows.length).toBeGreaterThan(5);
  expect(arrows.filter((arrow) => !arrow.includes(id!))).toEqual([]);
});

test('keeps to the cluster asked for, and fails if asked for paths that it did not reach', async () => {
  const cluster = ['--replicas', '9', '--protocol', '7f+1', '--on-refuted', 'union'];
  const run = await sim('--seeds', '1..2', '--jobs', '3', '--all-paths', '--json', ...cluster);
  expect(JSON.parse(run.stdout).clusters).toEqual({ 'n=9 7f+1 union': 2 });
  expect(run.stderr).toContain('no seed reached: commit of noop');
  expect(run.code).toBe(1);
});

test('lower-bound breaks safety with five replicas, and not with six', async () => {
  const { code, stdout } = await sim('lower-bound');
  expect(stdout).toMatch(/n = 5f:[\s\S]*SAFETY BREAKS[\s\S]*n = 5f\+1[\s\S]*The adversary fails/);
  expect(code).toBe(0);
});

test('latency sets the two protocols side by side', async () => {
  const { stdout } = await sim('latency', '--rounds', '2');
  expect(stdout).toMatch(/^fast path +2 +2$/m);
  expect(stdout).toMatch(/^Tokyo +\d+/m);
});

test.each([
  [['--seeds', '9..3'], 'rising range'],
  [['--replicas', '5'], '5 replicas tolerate no fault under 5f+1'],
  [['--replicas', '7', '--protocol', '7f+1'], 'use at least 8'],
  [['--seeds', '1..2', '--trace'], 'a trace is of one seed'],
])('refuses %j', async (args, cause) => {
  expect(await sim(...args)).toMatchObject({ code: 2, stderr: expect.stringContaining(cause) });
});
