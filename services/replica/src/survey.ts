import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '@fastbft/connect';
import type { Cluster } from '@fastbft/wire';
import { replicaStatusSchema } from './status';
import type { ReplicaStatus } from './status';

type Asker = Pick<Client, 'query' | 'cluster'>;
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

const STATUS_TIMEOUT_MS = 3000;

function reportOf(id: number, answer: unknown): ReplicaReport {
  const status = replicaStatusSchema.safeParse(answer).data;
  if (!status) return { id, up: false, fastCommits: 0, recoveredCommits: 0, checkpoint: null };
  // The id is the signer's, whatever the answer claims.
  return Object.assign({ id, up: true as const }, status, { id });
}

async function askOne(client: Asker, id: number, timeoutMs: number): Promise<ReplicaReport> {
  const isMember = client.cluster.replicaKeys[id] !== undefined;
  const [report] = isMember
    ? await client.query({ ask: 'status' }, { replica: id, timeoutMs })
    : [];
  return reportOf(id, report?.answer);
}

/** Gives longer to each replica that more than f peers hear in fits: it may be in a sync. */
function awaitHalting(
  client: Asker,
  reports: ReplicaReport[],
  f: number,
): Promise<ReplicaReport[]> {
  const isHalting = (id: number): boolean =>
    reports.filter((report) => report.up && report.halting.includes(id)).length > f;
  return Promise.all(
    reports.map((report) =>
      !report.up && isHalting(report.id) ? askOne(client, report.id, HALTING_TIMEOUT_MS) : report,
    ),
  );
}

interface SurveyOptions {
  readonly timeoutMs?: number;
  /** Waits longer for a replica whose disk may be holding it up. */
  readonly isPatient?: boolean;
}

/** Asks these replicas, by default all. One that has left, or gives no sound answer in time, is down. */
export async function askStatus(
  client: Asker,
  { replicaIds, f }: Cluster,
  options: SurveyOptions & { readonly ids?: readonly number[] } = {},
): Promise<ReplicaReport[]> {
  const { timeoutMs = STATUS_TIMEOUT_MS, ids = replicaIds, isPatient } = options;
  const reports = await Promise.all(ids.map((id) => askOne(client, id, timeoutMs)));
  return isPatient ? awaitHalting(client, reports, f) : reports;
}

/**
 * Asks whoever the members are now. The question goes to all, so it brings the handovers even to a
 * client whose cluster.json lists no replica that still runs.
 */
export async function askMembers(
  client: Asker,
  { timeoutMs = STATUS_TIMEOUT_MS, isPatient }: SurveyOptions = {},
): Promise<{ cluster: Cluster; reports: ReplicaReport[] }> {
  for (;;) {
    const before = client.cluster;
    const answers = await client.query({ ask: 'status' }, { timeoutMs });
    const { cluster } = client;
    const reports = cluster.replicaIds.map((id) =>
      reportOf(id, answers.find(({ replica }) => replica === id)?.answer),
    );
    // A handover may have left the new members too little of the time.
    if (cluster !== before && reports.some(({ up }) => !up)) continue;
    return {
      cluster,
      reports: isPatient ? await awaitHalting(client, reports, cluster.f) : reports,
    };
  }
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
