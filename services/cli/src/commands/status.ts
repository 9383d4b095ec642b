import { describeCluster } from '@fastbft/files';
import type { ReadCounts, ReplicaReport, ReplicaStatus } from '@fastbft/replica';
import {
  integer,
  printNote,
  printResult,
  printable,
  table,
  withCluster,
  withExamples,
} from '@fastbft/terminal';
import type { ClusterOptions } from '@fastbft/terminal';
import { formatOf, generationOf } from '@fastbft/wire';
import { describeIdempotency, idempotencyKeptMs } from '@fastbft/wire';
import type { Cluster } from '@fastbft/wire';
import type { Command } from 'commander';

interface Options extends ClusterOptions {
  readonly credential?: string;
  readonly timeoutMs: number;
}

const HEADING = ['replica', 'state', 'fast', 'recovered', 'checkpoint', 'hash', 'memory', 'disk'];
const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;

function stateOf({ diverged, muted, behind }: ReplicaStatus): string {
  if (diverged) return 'diverged';
  if (muted) return 'rejoining';
  return behind > 0 ? 'behind' : 'up';
}

function rowOf(report: ReplicaReport): (string | number)[] {
  if (!report.up) return [report.id, 'down'];
  const { id, fastCommits, recoveredCommits, checkpoint, rssBytes, diskBytes } = report;
  return [
    id,
    stateOf(report),
    fastCommits,
    recoveredCommits,
    checkpoint?.epoch ?? '-',
    checkpoint?.stateHash.slice(0, 12) ?? '-',
    megabytes(rssBytes),
    megabytes(diskBytes),
  ];
}

function notesOn(report: ReplicaReport, { deltaMs }: Cluster): string[] {
  if (!report.up) return [];
  const notes = report.differences.map(({ message }) => message);
  if (report.deltaMs !== deltaMs) notes.push(`its deltaMs is ${report.deltaMs}, not ${deltaMs}`);
  if (report.divergences > 0) notes.push("its state has differed from its peers': see its log");
  if (report.twins > 0) notes.push('another process has run with its key: see its log');
  if (report.diskTrouble) notes.push(report.diskTrouble);
  if (report.clockTrouble) notes.push(report.clockTrouble);
  if (report.crashes > 0) notes.push('one of its actors has crashed: see its log');
  return notes.map((note) => printable(`Replica ${report.id} says: ${note}`));
}

function describeReads(reads: ReadCounts | null): string[] {
  const all = reads ? reads.direct + reads.ordered : 0;
  if (!reads || all === 0) return [];
  const percent = Math.round((100 * reads.direct) / all);
  return [
    `${percent}% of reads went directly: ${reads.direct}, against ${reads.ordered} in commands.`,
  ];
}

async function status(options: Options): Promise<void> {
  const { connect } = await import('@fastbft/connect');
  const { brokerOptionsOf } = await import('@fastbft/files');
  const { askMembers, clusterReads } = await import('@fastbft/replica');
  const { dir, credential, timeoutMs } = options;
  const client = await connect({ dir, credential, ...brokerOptionsOf(options) });
  for (const warning of client.link.bus.expiryWarnings) printNote(printable(warning));
  const { cluster, reports: replicas } = await askMembers(client, {
    timeoutMs,
    isPatient: true,
  }).finally(() => client.close());
  const { name, protocol, n, f, quorum } = cluster;
  const up = replicas.filter((report) => report.up).length;
  const shortfall = `${up} of ${n} replicas answered, and ${quorum} are needed: check that they run, with this cluster.json and broker`;
  const reads = clusterReads(replicas.filter((report) => report.up));
  const lines = [
    printable(describeCluster({ ...client.link.folder, cluster })),
    `An idempotency key is kept for ${describeIdempotency(cluster)}.`,
    table(HEADING, replicas.map(rowOf)),
    ...describeReads(reads),
    ...replicas.flatMap((report) => notesOn(report, cluster)),
    ...(up > 0 && up < quorum ? [`Only ${shortfall}.`] : []),
  ];
  const result = {
    name,
    protocol,
    generation: generationOf(cluster),
    format: formatOf(cluster),
    faults: f,
    quorum,
    idempotencyKeptMs: idempotencyKeptMs(cluster),
    reads,
    replicas,
  };
  printResult(options, result, lines.join('\n'));
  if (up === 0) throw new Error(shortfall);
}

export function register(program: Command): void {
  const command = program
    .command('status')
    .description('show which replicas are up, and what each has committed')
    .option('--credential <name>', "a client's name, or the path of its credential")
    .option('--timeout-ms <ms>', 'how long to wait for an answer', integer(1, 600_000), 3000);
  withExamples(withCluster(command), 'fastbft status --json').action(status);
}
