import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run, scratchFolder } from '../support/processes';
import { DEPLOY } from './tools';

// A stand-in for kubectl, which shows one scene for each look, and the last one from then on.
const KUBECTL = `#!/bin/sh
cd "$(dirname "$0")"
scene=$(cat scene)
case "$*" in
  *'--namespace=shop '*'get statefulset bft '*) cat set-$scene ;;
  *'--namespace=shop '*'get pods --selector=app=bft,part=replica '*)
    cat pods-$scene
    if [ -e pods-$((scene + 1)) ]; then echo $((scene + 1)) > scene; fi ;;
  *' create --raw=/api/v1/namespaces/shop/pods/bft-'?'/eviction --filename=-')
    if [ -e refusal ]; then cat refusal >&2; rm refusal; exit 1; fi
    cat >> evictions; echo >> evictions ;;
  *) echo "unexpected: $*" >&2; exit 1 ;;
esac
`;

/** `old` or `new`, alone or with `-down`, `-fresh` (only just ready) or `-leaving`; or `gone`. */
function podOf(state: string, id: number) {
  const [revision, fault] = state.split('-');
  const ready = {
    type: 'Ready',
    status: fault === 'down' ? 'False' : 'True',
    lastTransitionTime: new Date(fault === 'fresh' ? Date.now() : 0),
  };
  const metadata = {
    name: `bft-${id}`,
    uid: `${revision}-${id}`,
    labels: { 'controller-revision-hash': revision },
    deletionTimestamp: fault === 'leaving' ? new Date() : undefined,
  };
  return state === 'gone' ? [] : [{ metadata, status: { conditions: [ready] } }];
}

const folders: string[] = [];
afterAll(() => folders.forEach((folder) => rmSync(folder, { recursive: true })));

async function roll(
  scenes: string[],
  { seconds = '300', refusal = '', seen = true, start = 0 } = {},
) {
  const folder = scratchFolder();
  folders.push(folder);
  const write = (name: string, text: string) =>
    writeFileSync(join(folder, name), text, { mode: 0o755 });
  write('kubectl', KUBECTL);
  write('scene', '0');
  write('evictions', '');
  if (refusal) write('refusal', `Error from server (${refusal}): no`);
  const set = {
    metadata: { namespace: 'shop', generation: 2 },
    spec: {
      replicas: 6,
      ...(start && { ordinals: { start } }),
      minReadySeconds: 3600,
      selector: { matchLabels: { app: 'bft', part: 'replica' } },
    },
    status: { observedGeneration: seen ? 2 : 1, updateRevision: seen ? 'new' : 'old' },
  };
  for (const [at, scene] of scenes.entries()) {
    write(`set-${at}`, JSON.stringify(set));
    write(`pods-${at}`, JSON.stringify({ items: scene.split(' ').flatMap(podOf) }));
  }
  const args = ['bft', '--namespace', 'shop', '--timeout-seconds', seconds];
  const { code, stderr } = await run(process.execPath, [join(DEPLOY, 'helm/roll.mjs'), ...args], {
    env: { PATH: `${folder}:/usr/bin:/bin` },
  });
  const evicted = readFileSync(join(folder, 'evictions'), 'utf8')
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line).deleteOptions.preconditions.uid);
  return { code, error: stderr.trim(), evicted };
}

const DONE = 'new new new new new new';

test.concurrent('pods go one at a time, and it ends when the last is ready', async () => {
  const scenes = [
    'old old new new new new',
    'old new-down new new new new',
    'old new new new new new',
    DONE,
  ];
  expect(await roll(scenes)).toEqual({ code: 0, error: '', evicted: ['old-1', 'old-0'] });
  expect(await roll(['new-down new new new new new'], { seconds: '0' })).toMatchObject({ code: 1 });
});

test.each([
  ['old old old old old new-down', 'bft-5'],
  ['old old old old old new-fresh', 'bft-5'],
  ['old old old old old old-leaving', 'bft-5'],
  ['gone old old old old old', 'bft-0'],
  ['old-down old old old old new-down', 'bft-0, bft-5'],
  ['old-down old-down old old old old', 'bft-0, bft-1'],
])('no pod goes while another is down: %s', async (scene, names) => {
  expect(await roll([scene], { seconds: '0' })).toEqual({
    code: 1,
    error: expect.stringContaining(`gave up waiting for ${names} to be ready`),
    evicted: [],
  });
});

test.concurrent('the pods need not start at 0', async () => {
  const scenes = ['gone new new new new new old', `gone ${DONE}`];
  expect(await roll(scenes, { start: 1 })).toMatchObject({ code: 0, evicted: ['old-6'] });
});

test.concurrent('the one pod that is down goes first', async () => {
  expect(await roll(['old old-down old old old old', DONE])).toMatchObject({ evicted: ['old-1'] });
});

test.concurrent("the budget's refusal is waited out, and any other ends the roll", async () => {
  const scenes = ['old new new new new new', 'old new new new new new', DONE];
  expect(await roll(scenes, { refusal: 'TooManyRequests' })).toMatchObject({
    code: 0,
    evicted: ['old-0'],
  });
  expect(await roll(scenes, { refusal: 'Forbidden' })).toEqual({
    code: 1,
    error: 'Error from server (Forbidden): no',
    evicted: [],
  });
});

test('an upgrade that Kubernetes has not yet seen is not taken for done', async () => {
  const outcome = await roll(['old old old old old old'], { seen: false, seconds: '0' });
  expect(outcome).toMatchObject({ code: 1, error: expect.stringContaining('see the upgrade') });
});

test('a timeout that is no number is refused', async () => {
  expect(await roll([DONE], { seconds: '5m' })).toMatchObject({ code: 2, evicted: [] });
});
