import type { Client } from '@fastbft/connect';
import type { ChangeFile } from '@fastbft/files';
import { changeReportSchema } from '@fastbft/replica';
import {
  PLEDGE_KINDS,
  changeFaults,
  ed25519,
  membersBeyond,
  membersOf,
  pledgedBy,
} from '@fastbft/wire';
import type { Change, Cluster, Identity, Pledge } from '@fastbft/wire';

export interface Stance {
  readonly id: number;
  readonly part: 'stays' | 'leaves' | 'joins';
  readonly answers: boolean;
  readonly approves: boolean;
  /** Whether it runs a release that can hand over. */
  readonly knows: boolean;
  readonly ready: boolean;
  /** In its own words, why it is not ready. */
  readonly lacks: string | null;
}

/** How far a proposal has got. */
export interface Survey {
  /** With all the sound pledges that were found. */
  readonly change: Change;
  readonly replicas: readonly Stance[];
  /** What keeps it from succeeding, a line each. */
  readonly missing: readonly string[];
}

/** A liar can send false pledges in others' names, so only those that hold are kept. */
function soundAmong(found: readonly Pledge[], identity: Identity, cluster: Cluster): Pledge[] {
  const sound = new Map<string, Pledge>();
  for (const one of found) {
    const slot = `${one.kind} ${one.replica}`;
    if (sound.has(slot)) continue;
    if (pledgedBy(one.kind, { identity, pledges: [one] }, cluster, ed25519).length > 0)
      sound.set(slot, one);
  }
  return [...sound.values()];
}

/** Asks the present replicas and the joiners what they say of a proposal that can follow `cluster`. */
export async function survey(
  client: Client,
  cluster: Cluster,
  proposal: ChangeFile,
): Promise<Survey> {
  const { id: proposalId, identity } = proposal;
  const joiners = membersBeyond(identity, cluster);
  const leavers = membersBeyond(cluster, identity);
  const asked = [...membersOf(cluster), ...joiners];
  const reports = await Promise.all(
    asked.map(async (member) => {
      const [report] = await client.queryGuest({ ask: 'change', id: proposalId }, member);
      if (!report) return undefined;
      const lacks = 'it runs a release that cannot hand over: upgrade fastbft there';
      return changeReportSchema.safeParse(report.answer).data ?? { pledges: [], lacks };
    }),
  );
  const found = [...proposal.approvals, ...reports.flatMap((report) => report?.pledges ?? [])];
  const change = { identity, pledges: soundAmong(found, identity, cluster) };
  const replicas = asked.map(({ id }, index): Stance => {
    const [approves, knows, ready] = PLEDGE_KINDS.map((kind) =>
      change.pledges.some((one) => one.kind === kind && one.replica === id),
    ) as [boolean, boolean, boolean];
    const isAmong = (members: typeof joiners): boolean => members.some((one) => one.id === id);
    const part = isAmong(joiners) ? 'joins' : isAmong(leavers) ? 'leaves' : 'stays';
    const report = reports[index];
    return {
      id,
      part,
      answers: report !== undefined,
      approves,
      knows,
      ready,
      lacks: report?.lacks ?? null,
    };
  });
  return { change, replicas, missing: changeFaults(change, cluster, ed25519) };
}

/** What is missing, and then each replica's own reason. */
export const explain = ({ missing, replicas }: Survey): string[] => [
  ...missing,
  ...replicas.flatMap(({ id, answers, lacks }) => {
    if (!answers) return `replica ${id} does not answer`;
    return lacks === null ? [] : `replica ${id}: ${lacks}`;
  }),
];
