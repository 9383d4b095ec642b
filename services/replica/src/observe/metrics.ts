import type { Expiry } from '@fastbft/nats';
import type { Cluster, DropReason, ReplicaId } from '@fastbft/wire';
import type { ReplicaStatus } from '../status';

/** All that one scrape reports. */
export interface Sample extends ReplicaStatus {
  readonly ready: boolean;
  readonly brokerConnected: boolean;
  readonly onFirstBroker: boolean;
  readonly expiries: readonly Expiry[];
  readonly syncMs: number;
  readonly slowSyncs: number;
  readonly writeMs: number;
  readonly transfers: number;
  readonly damagedRecords: number;
  readonly droppedLogLines: number;
  /** By the accused replica's id. */
  readonly evidenceFiles: Readonly<Record<number, number>>;
  /** The present generation's f. */
  readonly toleratedFaults: number;
  readonly clockToleranceMs: number;
}

type Series = readonly [labels: Record<string, string | number>, value: number];

interface Definition {
  /** Without the prefix. One that ends in `_total` is a counter. */
  readonly name: string;
  readonly help: string;
  readonly label?: string;
  readonly read: (sample: Sample) => number | boolean | Record<string, number>;
}

/** Every label's values are fixed by this file or by the membership, whatever peers and clients send. */
const NO_DROPS: Record<DropReason, 0> = {
  malformed: 0,
  oversized: 0,
  'newer-version': 0,
  'wrong-cluster': 0,
  'wrong-subject': 0,
  'unknown-client': 0,
  forged: 0,
  invalid: 0,
  replayed: 0,
  stale: 0,
  overflow: 0,
};

const metric = (
  name: string,
  help: string,
  read: Definition['read'],
  label?: string,
): Definition => ({
  name,
  help,
  read,
  label,
});

const DEFINITIONS: readonly Definition[] = [
  metric('ready', 'Whether /readyz says yes', (s) => s.ready),
  metric('muted', 'Whether it abstains after losing its votes', (s) => s.muted),
  metric('diverged', 'Whether its state is unlike the others now', (s) => s.diverged ?? false),
  metric('tolerated_faults', 'f', (s) => s.toleratedFaults),
  metric('generation', 'The generation that it is in', (s) => s.generation),
  metric(
    'standing',
    'Whether it is a member, a learner or a leaver',
    (s) => ({ member: 0, learner: 0, leaver: 0, [s.standing]: 1 }),
    'standing',
  ),
  metric('silent_peers', 'Peers with no recent heartbeat', (s) => s.silent.length),
  metric(
    'clock_offset_seconds',
    "How far its clock is ahead of the median of the replicas' clocks",
    (s) => (s.clockAheadMs ?? 0) / 1000,
  ),
  metric(
    'clock_tolerance_seconds',
    "How far a command's time may be from its clock",
    (s) => s.clockToleranceMs / 1000,
  ),
  metric('open_epoch', 'The newest open epoch', (s) => s.open),
  metric('stable_epoch', 'The epoch of the stable checkpoint', (s) => s.stable),
  metric('epochs_behind', 'Epochs that its peers have opened and it has not', (s) => s.behind),
  metric('unfinished_instances', 'Instances not yet decided', (s) => s.unfinished),
  metric('broker_connected', 'Whether it has a broker', (s) => s.brokerConnected),
  metric('on_first_broker', 'Whether that is the one it prefers', (s) => s.onFirstBroker),
  metric(
    'expiry_timestamp_seconds',
    "When its broker's certificate, its own, or its .creds file expires",
    (s) => Object.fromEntries(s.expiries.map(({ of, untilMs }) => [of, untilMs / 1000])),
    'of',
  ),
  metric('disk_bytes', 'The size of its data folder', (s) => s.diskBytes),
  metric('evidence_files', 'Proofs kept', (s) => s.evidenceFiles, 'accused'),
  metric(
    'commits_total',
    'Commands committed',
    (s) => ({ fast: s.fastCommits, recovered: s.recoveredCommits }),
    'path',
  ),
  metric('noops_total', 'Commands decided as noop', (s) => s.noops),
  metric('operations_total', 'Operations executed', (s) => s.operations),
  metric(
    'direct_reads_total',
    'Operations read directly, each counted by one replica',
    (s) => s.directReads ?? 0,
  ),
  metric(
    'ordered_reads_total',
    'Operations with no write that ran in commands, each counted by every replica',
    (s) => s.orderedReads ?? 0,
  ),
  metric('views_total', 'Recovery views entered', (s) => s.views),
  metric(
    'refusals_total',
    'Requests that came too late, to a full epoch or with a wrong time',
    (s) => s.refusals,
  ),
  metric('transfers_total', 'State transfers and repairs finished', (s) => s.transfers),
  metric('divergences_total', 'Times its state was unlike the others', (s) => s.divergences),
  metric('damaged_records_total', 'Stored records found damaged', (s) => s.damagedRecords),
  metric('twins_total', 'Other processes found running with its key', (s) => s.twins),
  metric('actor_crashes_total', 'Actors that threw', (s) => s.crashes),
  metric(
    'messages_total',
    'Protocol messages',
    ({ counters }) => ({ received: counters.received, sent: counters.sent }),
    'direction',
  ),
  metric(
    'dropped_messages_total',
    'Messages received and not used',
    (s) => ({ ...NO_DROPS, ...s.dropped }),
    'reason',
  ),
  metric(
    'unsent_messages_total',
    'Messages that no broker took',
    (s) => s.counters.droppedOutgoing,
  ),
  metric('dropped_log_lines_total', 'Log lines that nobody took', (s) => s.droppedLogLines),
  metric('broker_reconnects_total', 'Reconnections to a broker', (s) => s.counters.reconnects),
  metric('signatures_made_total', 'Signatures made', (s) => s.counters.signatures),
  metric('signatures_checked_total', 'Signatures checked', (s) => s.counters.signaturesChecked),
  metric('log_syncs_total', 'Syncs of the log', (s) => s.counters.syncs),
  metric('log_sync_seconds_total', 'The time that they took', (s) => s.syncMs / 1000),
  metric('slow_syncs_total', 'Those that were slow', (s) => s.slowSyncs),
  metric('checkpoint_write_seconds', 'The age of an unfinished write', (s) => s.writeMs / 1000),
];

const WAIT_BUCKETS_SECONDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];

export interface Metrics {
  /** Records the time from a command's commit to its execution. */
  observeWait(seconds: number): void;
  /** The text that Prometheus scrapes. */
  render(sample: Sample): Promise<string>;
}

function seriesOf({ read, label }: Definition, sample: Sample): Series[] {
  const value = read(sample);
  if (typeof value !== 'object') return [[{}, Number(value)]];
  return Object.entries(value).map(([name, count]) => [{ [label!]: name }, count]);
}

/** The counts are the replica's own, copied at each scrape, so they cost its commands nothing. */
export async function createMetrics(
  cluster: Pick<Cluster, 'name'>,
  replica: ReplicaId,
): Promise<Metrics> {
  const { Counter, Gauge, Histogram, Registry, collectDefaultMetrics } =
    await import('prom-client');
  const register = new Registry();
  register.setDefaultLabels({ cluster: cluster.name, replica });
  collectDefaultMetrics({ register });
  const wait = new Histogram({
    name: 'fastbft_execution_wait_seconds',
    help: "From a command's commit to its execution",
    buckets: WAIT_BUCKETS_SECONDS,
    registers: [register],
  });
  const instruments = DEFINITIONS.map((definition) => {
    const { name, help, label } = definition;
    const labelNames = label ? [label] : [];
    const settings = { name: `fastbft_${name}`, help, labelNames, registers: [register] };
    const instrument = name.endsWith('_total') ? new Counter(settings) : new Gauge(settings);
    return { definition, instrument };
  });
  return {
    observeWait: (seconds) => wait.observe(seconds),
    render(sample) {
      for (const { definition, instrument } of instruments) {
        instrument.reset();
        for (const series of seriesOf(definition, sample)) instrument.inc(...series);
      }
      return register.metrics();
    },
  };
}
