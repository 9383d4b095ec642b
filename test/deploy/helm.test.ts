import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readCluster, readReplicaKey, writeWorkerKey } from '@fastbft/files';
import { initMesh } from '@fastbft/mesh';
import { findNatsServer } from '@fastbft/nats';
import { Deployment, StatefulSet } from 'kubernetes-models/apps/v1';
import { PodDisruptionBudget } from 'kubernetes-models/policy/v1';
import { ConfigMap, Secret, Service } from 'kubernetes-models/v1';
import { parseAllDocuments } from 'yaml';
import { IDS, fastbft } from '../mesh/sites';
import { CLI, scratchFolder } from '../support/cluster';
import { DEPLOY, check, expectCommandsExist, testWith } from './tools';

const CHART = join(DEPLOY, 'helm', 'fastbft');
const MODELS = { ConfigMap, Deployment, PodDisruptionBudget, Secret, Service, StatefulSet };
const EVERYTHING = 'gateway.replicas=2,workers.perReplica=3,newCluster=true';

type Resource = InstanceType<(typeof MODELS)[keyof typeof MODELS]>;

const scratch = scratchFolder();
const values = join(scratch, 'values.json');

async function render(release: string, ...options: string[]): Promise<Resource[]> {
  const text = await check('helm', ['template', release, CHART, '-f', values, ...options]);
  return parseAllDocuments(text).map((document) => document.toJS());
}

const only = <Kind extends Resource['kind']>(resources: Resource[], kind: Kind) =>
  resources.filter((each): each is Extract<Resource, { kind: Kind }> => each.kind === kind);

const podOf = (resources: Resource[]) => only(resources, 'StatefulSet')[0]!.spec!.template.spec!;

/** Runs the init container's script in a folder laid out like its file system. */
async function unpack(resources: Resource[], root: string): Promise<void> {
  const { command, args, env, volumeMounts } = podOf(resources).initContainers![0]!;
  const sources = [...only(resources, 'ConfigMap'), ...only(resources, 'Secret')];
  for (const { name, mountPath } of volumeMounts!) {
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
    env: { ...variables, POD: 'bft-4', PATH: `${root}:${process.env.PATH}` },
  });
}

beforeAll(async () => {
  const dir = join(scratch, 'cluster');
  await initMesh({ dir, hosts: IDS.map((id) => `bft-${id}.bft`).join(',') });
  await fastbft('client', 'add', 'gateway', '--dir', dir);
  for (const id of IDS) writeWorkerKey(readCluster(join(dir, 'hosts', `${id}`)), id);
  writeFileSync(values, await check(process.execPath, [join(DEPLOY, 'helm/values.mjs'), dir]));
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

    expect(readdirSync(join(root, 'cluster'))).toEqual(['cluster.json', 'replica-4']);
    readReplicaKey(readCluster(join(root, 'cluster')), 4);
    await check(await findNatsServer(), ['-t', '-c', 'nats-server.conf'], {
      cwd: join(root, 'broker'),
    });
  },
);
