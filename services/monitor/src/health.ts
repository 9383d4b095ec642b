import { clusterReads, replicaStatusSchema } from '@fastbft/replica';
import type { ReplicaStatus } from '@fastbft/replica';
import type { Cluster } from '@fastbft/wire';
import type { Health, ReplicaView, Sample } from './view';

const MAX_SAMPLES = 300;
/** One late answer, or a checkpoint that is just arriving, is no cause for alarm. */
const DOWN_AFTER_MISSES = 2;
/** A replica cannot answer during a sync, so one that has said that those are slow gets longer. */
const SLOW_DOWN_AFTER_MISSES = 10;
const BEHIND_AFTER_EPOCHS = 2;

interface Watched {
  latest: ReplicaStatus;
  /** Its status before that, unless it has restarted or fallen silent since. */
  previous: ReplicaStatus | undefined;
  misses: number;
  /** The checkpoint that it held when it last diverged, for a replica that does not say if it still is. */
  divergedAt: number;
}

/** Among more than 2f answers, f liars cannot move it outside the range of the honest ones. */
function median(values: readonly number[]): number | null {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? null;
}

function perSecond(
  { latest, previous }: Watched,
  of: (status: ReplicaStatus) => number,
): number | null {
  if (!previous) return null;
  return (1000 * Math.max(0, of(latest) - of(previous))) / (latest.uptimeMs - previous.uptimeMs);
}

/** Turns rounds of status reports into each replica's health and the cluster's recent history. */
export class HealthBoard {
  /** Oldest first. */
  readonly samples: Sample[] = [];
  private readonly watched = new Map<number, Watched>();

  constructor(private cluster: Pick<Cluster, 'replicaIds' | 'f'>) {}

  /** Those who have left count for nothing from now on. */
  follow(cluster: Pick<Cluster, 'replicaIds' | 'f'>): void {
    this.cluster = cluster;
    const members = new Set<number>(cluster.replicaIds);
    for (const id of this.watched.keys()) if (!members.has(id)) this.watched.delete(id);
  }

  /** Call it after a pause in the rounds, so that no rate is averaged over the pause. */
  forgetReports(): void {
    this.watched.clear();
  }

  record(
    timeMs: number,
    answers: readonly { replica: number; answer: unknown }[],
    latenciesMs: readonly number[],
  ): void {
    for (const id of this.cluster.replicaIds) {
      const given = answers.find(({ replica }) => replica === id);
      this.update(id, replicaStatusSchema.safeParse(given?.answer).data);
    }
    const rate = (of: (status: ReplicaStatus) => number): number | null =>
      median([...this.watched.values()].flatMap((each) => perSecond(each, of) ?? []));
    const reads = clusterReads(
      [...this.watched.values()]
        .filter(({ latest }) => latest.orderedReads !== undefined)
        .map((each) => ({
          directReads: perSecond(each, (status) => status.directReads ?? 0),
          orderedReads: perSecond(each, (status) => status.orderedReads ?? 0),
        })),
    );
    const sample = {
      timeMs,
      operationsPerSecond: rate((status) => status.operations),
      fastPerSecond: rate((status) => status.fastCommits),
      recoveredPerSecond: rate((status) => status.recoveredCommits),
      directReadsPerSecond: reads?.direct ?? null,
      orderedReadsPerSecond: reads?.ordered ?? null,
      medianMs: median(latenciesMs),
      slowestMs: latenciesMs.length > 0 ? Math.max(...latenciesMs) : null,
    };
    if (this.samples.push(sample) > MAX_SAMPLES) this.samples.shift();
  }

  get replicas(): ReplicaView[] {
    const stables = [...this.watched.values()].map(({ latest }) => latest.stable);
    // One of any f+1 is correct, so no liar can make the others seem behind.
    const newest = stables.sort((a, b) => b - a)[this.cluster.f] ?? 0;
    return this.cluster.replicaIds.map((id) => {
      const watched = this.watched.get(id);
      if (!watched) return { id, health: 'down', figures: null };
      const { stable, checkpoint, unfinished, muted, silent, diverged, rssBytes } = watched.latest;
      const lagEpochs = Math.max(0, newest - stable);
      let health: Health = 'healthy';
      if (watched.latest.clockTrouble) health = 'wrong clock';
      // A member that lacks its generation's state or machine says so, even in an idle cluster.
      const cannotVote = watched.latest.behind > 0 && (watched.previous?.behind ?? 0) > 0;
      if (lagEpochs >= BEHIND_AFTER_EPOCHS || cannotVote) health = 'behind';
      if (silent.length > this.cluster.f) health = 'cut off';
      if (watched.latest.diskTrouble) health = 'slow disk';
      if (muted) health = 'rejoining';
      if (diverged ?? stable <= watched.divergedAt) health = 'diverged';
      const figures = {
        stable,
        stateHash: checkpoint?.stateHash ?? null,
        lagEpochs,
        unfinished,
        cpuShare: perSecond(watched, ({ cpuMs }) => cpuMs / 1000),
        memoryBytes: rssBytes,
        clockAheadMs: watched.latest.clockAheadMs,
      };
      return { id, health, figures };
    });
  }

  private update(id: number, status: ReplicaStatus | undefined): void {
    const known = this.watched.get(id);
    if (!status) {
      if (known) known.previous = undefined;
      const maxMisses = known?.latest.diskTrouble ? SLOW_DOWN_AFTER_MISSES : DOWN_AFTER_MISSES;
      if (known && ++known.misses >= maxMisses) this.watched.delete(id);
      return;
    }
    const isSequel = known && status.uptimeMs >= known.latest.uptimeMs + 1;
    const hasDiverged = status.divergences > (known?.latest.divergences ?? 0);
    this.watched.set(id, {
      latest: status,
      previous: isSequel ? known.latest : undefined,
      misses: 0,
      divergedAt: hasDiverged ? (known?.latest ?? status).stable : (known?.divergedAt ?? -1),
    });
  }
}
