import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '@fastbft/connect';
import type { Cluster } from '@fastbft/wire';
import { replicaStatusSchema } from './status';
import type { ReplicaStatus } from './status';

type Asker = Pick<Client, 'query'>;
type Checkpoint = NonNullable<ReplicaStatus['checkpoint']>;

export type ReplicaReport =
  | ({ readonly up: true } & ReplicaStatus)
  | {
      readonly id: number;
      readonly up: false;
      readonly fastCommits: 0;
      readonly recoveredCommits: 0;
      readonly checkpoint: null;
    };

const POLL_MS = 100;

/** How long to wait for a replica that its peers hear only in fits. */
const HALTING_TIMEOUT_MS = 20_000;

async function askOne(client: Asker, id: number, timeoutMs: number): Promise<ReplicaReport> {
  const [report] = await client.query({ ask: 'status' }, { replica: id, timeoutMs });
  const status = replicaStatusSchema.safeParse(report?.answer).data;
  if (!status) return { id, up: false, fastCommits: 0, recoveredCommits: 0, checkpoint: null };
  // The id is the signer's, whatever the answer claims.
  return Object.assign({ id, up: true as const }, status, { id });
}

/**
 * Asks these replicas, by default all. One that gives no sound answer in time counts as down.
 * With `isPatient`, one that more than f peers hear in fits is given longer: it may be in a sync.
 */
export async function askStatus(
  client: Asker,
  { replicaIds, f }: Cluster,
  options: { timeoutMs?: number; ids?: readonly number[]; isPatient?: boolean } = {},
): Promise<ReplicaReport[]> {
  const { timeoutMs = 3000, ids = replicaIds, isPatient = false } = options;
  const reports = await Promise.all(ids.map((id) => askOne(client, id, timeoutMs)));
  const isHalting = (id: number): boolean =>
    reports.filter((report) => report.up && report.halting.includes(id)).length > f;
  return Promise.all(
    reports.map((report) =>
      !report.up && isPatient && isHalting(report.id)
        ? askOne(client, report.id, HALTING_TIMEOUT_MS)
        : report,
    ),
  );
}

/** Has the replicas `ids` checkpoint all that they have executed, and returns what all then hold. */
export async function agreedCheckpoint(
  client: Asker,
  cluster: Cluster,
  ids: readonly number[],
  timeoutMs = 90_000,
): Promise<Checkpoint> {
  let target: number | undefined;
  let reports: ReplicaReport[] = [];
  for (const endMs = performance.now() + timeoutMs; performance.now() < endMs;) {
    await sleep(POLL_MS);
    reports = await askStatus(client, cluster, { ids });
    const up = reports.filter((report) => report.up);
    if (up.length < ids.length) continue;
    const newest = Math.max(...up.map(({ open }) => open));
    target ??= newest;
    if (newest === target) {
      await Promise.all(ids.map((replica) => client.query({ ask: 'checkpoint' }, { replica })));
    }
    const held = up[0]?.checkpoint;
    if (!held || held.epoch < target) continue;
    if (up.some(({ checkpoint }) => checkpoint?.epoch !== held.epoch)) continue;
    if (up.every(({ checkpoint }) => checkpoint?.stateHash === held.stateHash)) return held;
    throw new Error(`the replicas hold different states for checkpoint ${held.epoch}`);
  }
  const held = reports.map(({ up, checkpoint }) => (up ? (checkpoint?.epoch ?? 'none') : 'down'));
  throw new Error(`the replicas did not all reach checkpoint ${target}: ${held.join(', ')}`);
}
