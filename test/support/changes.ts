import { join } from 'node:path';
import type { TestCluster } from './cluster';

export interface ChangePlan {
  readonly add?: readonly number[];
  readonly remove?: readonly number[];
  /** More options for `fastbft change propose`. */
  readonly flags?: readonly string[];
}

/** Runs a `fastbft` command that must succeed, and returns its JSON. */
export async function cliJson(cluster: TestCluster, ...args: string[]) {
  const { code, stdout, stderr } = await cluster.cli(...args, '--json');
  if (code !== 0) throw new Error(`fastbft ${args.join(' ')} exited with ${code}: ${stderr}`);
  return JSON.parse(stdout);
}

/** Makes the joiners' keys, and writes change.json. */
export async function proposeChange(cluster: TestCluster, plan: ChangePlan) {
  const { add = [], remove = [], flags = [] } = plan;
  for (const id of add) await cliJson(cluster, 'keygen', `--id=${id}`);
  return cliJson(
    cluster,
    'change',
    'propose',
    ...add.map((id) => `--add=${join(cluster.dir, `operator-${id}.json`)}`),
    ...remove.map((id) => `--remove=${id}`),
    ...flags,
  );
}

/** Takes a change through all its steps, as its operators would. */
export async function makeChange(cluster: TestCluster, plan: ChangePlan) {
  await proposeChange(cluster, plan);
  await Promise.all((plan.add ?? []).map((id) => cluster.startReplica(id)));
  await cliJson(cluster, 'change', 'approve');
  return cliJson(cluster, 'change', 'apply', '--timeout-ms=180000');
}
