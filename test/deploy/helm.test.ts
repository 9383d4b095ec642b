import { existsSync, mkdirSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { approve, propose } from '@fastbft/change';
import { keepCurrent, readChange, readCluster } from '@fastbft/files';
import { readReplicaKey, writeWorkerKey } from '@fastbft/files';
import { bundlePath, generateSiteKeys, initMesh, operatorPath } from '@fastbft/mesh';
import { updateMesh, writeSiteKeys } from '@fastbft/mesh';
import { findNatsServer, spawnChild } from '@fastbft/nats';
import { Deployment, StatefulSet } from 'kubernetes-models/apps/v1';
import { PodDisruptionBudget } from 'kubernetes-models/policy/v1';
import { ConfigMap, Secret, Service } from 'kubernetes-models/v1';
import { parseAllDocuments } from 'yaml';
import { IDS, fastbft, freePorts } from '../mesh/sites';
import { CLI, scratchFolder } from '../support/cluster';
import { handOver } from '../support/handovers';
import { DEPLOY, check, expectCommandsExist, testWith } from './tools';

const CHART = join(DEPLOY, 'helm', 'fastbft');
const MODELS = { ConfigMap, Deployment, PodDisruptionBudget, Secret, Service, StatefulSet };
const EVERYTHING = 'gateway.replicas=2,workers.perReplica=3,newCluster=true';

type Resource = InstanceType<(typeof MODELS)[keyof typeof MODELS]>;

const scratch = scratchFolder();
const dir = join(scratch, 'cluster');
const values = join(scratch, 'values.json');

async function render(release: string, ...options: string[]): Promise<Resource[]> {
  const text = await check('helm', ['template', release, CHART, '-f', values, ...options]);
  return parseAllDocuments(text).map((document) => document.toJS());
}

const only = <Kind extends Resource['kind']>(resources: Resource[], kind: Kind) =>
  resources.filter((each): each is Extract<Resource, { kind: Kind }> => each.kind === kind);

const podOf = (resources: Resource[]) => only(resources, 'StatefulSet')[0]!.spec!.template.spec!;

/** Runs the init container's script in a folder laid out like its file system. */
async function unpack(resources: Resource[], root: string, POD = 'bft-4'): Promise<void> {
  const { command, args, env, volumeMounts } = podOf(resources).initContainers![0]!;
  const sources = [...only(resources, 'ConfigMap'), ...only(resources, 'Secret')];
  for (const { name, mountPath } of volumeMounts!) {
    if (mountPath.startsWith('/files/'))
      rmSync(join(root, mountPath), { recursive: true, force: true });
    mkdirSync(join(root, mountPath), { recursive: true });
    const source = sources.find(({ metadata }) => metadata!.name === `bft-${name}`);
    const files = source?.kind === 'Secret' ? source.stringData : source?.data;
    for (const [file, text] of Object.entries(files ?? {})) {
      writeFileSync(join(root, mountPath, file), text);
    }
  }
  const program = `#!/bin/sh\nexec "${process.execPath}" "${CLI}" "$@"\n`;
  writeFileSync(join(root, 'fastbft'), program, { mode: 0o755 });
  const variables = Object.fromEntries(env!.map(({ name, value }) => [name, value]));
  await check(command![0]!, [...command!.slice(1), ...args!], {
    cwd: root,
    env: { ...variables, POD, PATH: `${root}:${process.env.PATH}` },
  });
}

const writeValues = async () =>
  writeFileSync(values, await check(process.execPath, [join(DEPLOY, 'helm/values.mjs'), dir]));

beforeAll(async () => {
  await initMesh({ dir, hosts: IDS.map((id) => `bft-${id}.bft`).join(',') });
  await fastbft('client', 'add', 'gateway', '--dir', dir);
  for (const id of IDS) writeWorkerKey(readCluster(join(dir, 'hosts', `${id}`)), id);
  await writeValues();
});

afterAll(() => rmSync(scratch, { recursive: true, force: true }));

testWith('helm', "the chart fits Kubernetes' schemas, and runs commands that exist", async () => {
  const resources = await render('bft', '--set', EVERYTHING);
  for (const resource of resources) new MODELS[resource.kind](resource as never).validate();
  expect(only(resources, 'StatefulSet').map(({ spec }) => spec!.replicas)).toEqual([6]);
  const deployments = only(resources, 'Deployment').map(({ spec }) => spec!);
  expect(deployments.map(({ replicas }) => replicas)).toEqual([2, 3, 3, 3, 3, 3, 3]);
  expect(JSON.stringify(only(resources, 'ConfigMap'))).not.toMatch(/PRIVATE KEY|seed|secret/);

  const pods = [podOf(resources), ...deployments.map(({ template }) => template.spec!)];
  for (const pod of pods) {
    expect(pod).toMatchObject({
      enableServiceLinks: false,
      securityContext: { runAsNonRoot: true },
    });
  }
  await expectCommandsExist(pods.map(({ containers }) => containers[0]!.args!));
});

testWith(
  'helm',
  'an upgrade deletes no site, and no worker before its successor runs',
  async () => {
    const resources = await render('bft', '--set', EVERYTHING, '--is-upgrade');
    const sites = only(resources, 'StatefulSet')[0]!.spec!;
    expect(sites.updateStrategy).toEqual({ type: 'OnDelete', rollingUpdate: null });
    expect(only(resources, 'PodDisruptionBudget')[0]!.spec).toEqual({
      maxUnavailable: 1,
      selector: sites.selector,
    });
    const [, ...workers] = only(resources, 'Deployment');
    expect(workers).toHaveLength(6);
    for (const { spec } of workers) {
      expect(spec!.strategy).toEqual({ rollingUpdate: { maxUnavailable: 0 } });
      expect(spec!.minReadySeconds).toBeGreaterThan(0);
    }
  },
);

testWith('helm', 'the chart refuses brokers that are not named after its pods', async () => {
  await expect(render('other')).rejects.toThrow(/its pod is other-0.other/);
});

testWith(
  'helm',
  "a pod gets its own site's files, and only a new cluster is formatted",
  async () => {
    const root = join(scratch, 'pod');
    const data = join(root, 'cluster/replica-4/data');
    await unpack(await render('bft'), root);
    await unpack(await render('bft', '--set', EVERYTHING, '--is-upgrade'), root);
    expect(existsSync(data)).toBe(false);
    await unpack(await render('bft', '--set', EVERYTHING), root);
    expect(existsSync(data)).toBe(true);

    expect(readdirSync(join(root, 'cluster'))).toEqual([
      'change.json',
      'cluster.json',
      'replica-4',
    ]);
    readReplicaKey(readCluster(join(root, 'cluster')), 4);
    await check(await findNatsServer(), ['-t', '-c', 'nats-server.conf'], {
      cwd: join(root, 'broker'),
    });
  },
);

testWith('helm', 'the pods follow the sites through a change', async () => {
  const bundle = (id: number) => bundlePath(dir, id);
  const upgrade = async (...options: string[]) => {
    await writeValues();
    const resources = await render('bft', '--is-upgrade', ...options);
    for (const resource of resources) new MODELS[resource.kind](resource as never).validate();
    return resources;
  };
  const pod = (number: number, ...path: string[]) => join(scratch, `pod-${number}`, ...path);
  const unpackPod = (resources: Resource[], number: number) =>
    unpack(resources, pod(number), `bft-${number}`);
  const checkBroker = async (number: number) =>
    check(await findNatsServer(), ['-t', '-c', 'nats-server.conf'], { cwd: pod(number, 'broker') });
  await unpackPod(await render('bft', '--set', EVERYTHING), 4);

  // 6 and 7 get new pods, and 8 takes that of 4.
  const joiners = [6, 7, 8];
  for (const id of joiners) await writeSiteKeys(bundle(id), generateSiteKeys(id));
  const add = joiners.map((id) => operatorPath(bundle(id), id));
  await propose({ dir, add, remove: [0, 2, 4], hosts: 'bft-6.bft,bft-2.bft,bft-4.bft' });
  await updateMesh({ dir });
  await expect(writeValues()).rejects.toThrow(/would stop replicas 2, 4/);
  await propose({ dir, add, remove: [0, 2, 4], hosts: 'bft-6.bft,bft-7.bft,bft-4.bft' });
  await updateMesh({ dir });
  for (const id of [1, 3]) await approve({ dir: bundle(id) });

  await unpackPod(await upgrade(), 4);
  expect(existsSync(pod(4, 'cluster/replica-8/data'))).toBe(false);
  const joining = await upgrade('--set', 'newSites=true');
  expect(only(joining, 'StatefulSet')[0]!.spec!.replicas).toBe(8);
  for (const number of [3, 4]) await unpackPod(joining, number);
  expect(readdirSync(pod(3, 'cluster/replica-3'))).toEqual(['key.json']);
  expect(readdirSync(pod(4, 'cluster/replica-4'))).toEqual(['data']);
  expect(readdirSync(pod(4, 'cluster/replica-8'))).toEqual(['data', 'key.json']);
  expect(readChange(pod(3, 'cluster')).approvals).toMatchObject([{ replica: 1 }, { replica: 3 }]);
  expect(readFileSync(pod(3, 'broker/nats-server.conf'), 'utf8')).toContain('bft-7.bft');
  await checkBroker(4);

  keepCurrent(dir, handOver(dir, bundle));
  await expect(writeValues()).rejects.toThrow(/run "fastbft mesh"/);
  await updateMesh({ dir, removeSite: [0, 2, 4] });
  for (const id of joiners) writeWorkerKey(readCluster(bundle(id)), id);
  const after = await upgrade('--set', `${EVERYTHING},newSites=true`);
  expect(only(after, 'StatefulSet')[0]!.spec).toMatchObject({
    replicas: 7,
    ordinals: { start: 1 },
  });
  const workers = only(after, 'Deployment').map(({ metadata }) => metadata!.name!);
  expect(workers.sort().slice(1)).toEqual([1, 3, 5, 6, 7, 8].map((id) => `bft-worker-${id}`));
  for (const number of [2, 6]) await unpackPod(after, number);
  expect(readdirSync(pod(6, 'cluster/replica-6'))).toEqual(['key.json']);
  await checkBroker(2);

  const { command, args } = podOf(after).containers[0]!;
  const [port] = await freePorts(1);
  const start = (number: number) =>
    spawnChild(command![0]!, [...command!.slice(1), ...args!], {
      cwd: pod(number, 'cluster'),
      env: {
        PATH: `${pod(number)}:${process.env.PATH}`,
        FASTBFT_METRICS_HOST: '127.0.0.1',
        FASTBFT_METRICS_PORT: `${port}`,
      },
    });
  writeFileSync(pod(4, 'fastbft'), '#!/bin/sh\necho "$@"\n');
  await start(4).waitForLine(/^replica .*--id=8$/);
  const idle = start(2);
  try {
    await idle.waitForLine(/idles/);
    expect((await fetch(`http://127.0.0.1:${port}/readyz`)).ok).toBe(true);
  } finally {
    expect(await idle.stop()).toMatchObject({ code: 0 });
  }
});

testWith('helm', 'while another machine is proposed, the workers run both', async () => {
  const { files } = JSON.parse(readFileSync(values, 'utf8'));
  files.accounts['change.json'] = JSON.stringify({ machineFile: 'v2-bank.ts' });
  writeFileSync(values, JSON.stringify({ files }));
  const [worker] = only(await render('bft', '--set', 'workers.perReplica=1'), 'Deployment');
  expect(worker!.spec!.template.spec!.containers).toMatchObject([
    { name: 'worker', args: ['machine', expect.stringMatching(/^--id=/)] },
    { name: 'next-worker', args: ['machine', expect.any(String), '/cluster/v2-bank.ts'] },
  ]);
});
