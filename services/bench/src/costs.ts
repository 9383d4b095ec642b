import type { Client } from '@fastbft/connect';
import { askMembers, askStatus } from '@fastbft/replica';
import type { ReplicaStatus } from '@fastbft/replica';

const QUERY_TIMEOUT_MS = 5000;

/** The status of each of these replicas that answers. By default, of whoever the members are now. */
export async function surveyReplicas(
  client: Pick<Client, 'query' | 'cluster'>,
  ids?: readonly number[],
): Promise<ReplicaStatus[]> {
  const timeoutMs = QUERY_TIMEOUT_MS;
  const reports = ids
    ? await askStatus(client, client.cluster, { ids, timeoutMs })
    : (await askMembers(client, { timeoutMs })).reports;
  return reports.filter((report) => report.up);
}

export interface Costs {
  /** How many replicas reported before and after. The other figures are theirs. */
  readonly replicas: number;
  /** Of committed commands, the share that needed no recovery. Null if none committed. */
  readonly fastShare: number | null;
  readonly noopShare: number | null;
  readonly operationsPerCommand: number | null;
  readonly epochTurns: number;
  /** The share of one core that the busiest replica used. */
  readonly busiestCpuShare: number;
  /** Summed over the replicas. Null if there were no operations. */
  readonly perOperation: {
    readonly replicaCpuUs: number;
    readonly clientCpuUs: number;
    /** Messages that the replicas received, from clients and from each other. */
    readonly messages: number;
    readonly signaturesMade: number;
    readonly signaturesChecked: number;
    readonly syncs: number;
  } | null;
}

const ratio = (part: number, whole: number): number | null => (whole > 0 ? part / whole : null);

/** What some operations cost, from the replicas' own counters before and after them. */
export function costsBetween(
  before: readonly ReplicaStatus[],
  after: readonly ReplicaStatus[],
  { operations, clientCpuUs }: { operations: number; clientCpuUs: number },
): Costs {
  const pairs = before.flatMap((first) => {
    // A replica that restarted meanwhile counts from zero again.
    const last = after.find(({ id, cpuMs }) => id === first.id && cpuMs >= first.cpuMs);
    return last ? [[first, last] as const] : [];
  });
  const growths = (of: (status: ReplicaStatus) => number): number[] =>
    pairs.map(([first, last]) => of(last) - of(first));
  const total = (of: (status: ReplicaStatus) => number): number =>
    growths(of).reduce((sum, each) => sum + each, 0);
  const commits = total((status) => status.fastCommits + status.recoveredCommits);
  const elapsedMs = growths((status) => status.uptimeMs);
  const cpuShares = growths((status) => status.cpuMs).map((cpuMs, at) => cpuMs / elapsedMs[at]!);
  return {
    replicas: pairs.length,
    fastShare: ratio(
      total((status) => status.fastCommits),
      commits,
    ),
    noopShare: ratio(
      total((status) => status.noops),
      commits,
    ),
    operationsPerCommand: ratio(
      total((status) => status.operations),
      total((status) => status.commands),
    ),
    epochTurns: Math.max(0, ...growths((status) => status.open)),
    busiestCpuShare: Math.max(0, ...cpuShares),
    perOperation:
      operations === 0
        ? null
        : {
            replicaCpuUs: (1000 * total((status) => status.cpuMs)) / operations,
            clientCpuUs: clientCpuUs / operations,
            messages: total(({ counters }) => counters.received) / operations,
            signaturesMade: total(({ counters }) => counters.signatures) / operations,
            signaturesChecked: total(({ counters }) => counters.signaturesChecked) / operations,
            syncs: total(({ counters }) => counters.syncs) / operations,
          },
  };
}
