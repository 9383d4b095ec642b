import type { NodeEvent } from '@fastbft/execution';
import { clockToleranceOf } from '@fastbft/wire';
import type { Cluster, Command, Id } from '@fastbft/wire';
import type { WallClocks } from '../wall-clocks';
import { Violation, shortId } from './checker';
import type { Checker } from './checker';

interface Flight {
  readonly time: number;
  readonly cluster: Cluster;
  /** What each correct replica's clock showed when the request was signed. */
  readonly signedAt: ReadonlyMap<number, number>;
}

/**
 * A command executes only if its time was within the tolerance of T replicas' clocks, at some
 * moments between its signing and then. The Byzantine count as if theirs were.
 */
export class Timeliness implements Checker {
  private readonly flights = new Map<Id, Flight>();

  constructor(
    private readonly clocks: WallClocks,
    private readonly isCorrect: (replica: number) => boolean,
  ) {}

  onRequest({ id, time }: Command, cluster: Cluster): void {
    if (time === undefined) return;
    const correct = cluster.replicaIds.filter(this.isCorrect);
    const signedAt = new Map(correct.map((replica) => [replica, this.clocks.read(replica)]));
    this.flights.set(id, { time, cluster, signedAt });
  }

  onEvent(replica: number, event: NodeEvent): void {
    if (event.type !== 'executed' || !this.flights.has(event.id)) return;
    const { time, cluster, signedAt } = this.flights.get(event.id)!;
    this.flights.delete(event.id);
    const toleranceMs = clockToleranceOf(cluster);
    const doubters = [...signedAt].filter(([id, then]) => {
      const readings = [then, this.clocks.read(id)];
      return (
        time < Math.min(...readings) - toleranceMs || time > Math.max(...readings) + toleranceMs
      );
    });
    if (cluster.n - doubters.length >= cluster.threshold) return;
    const offMs = Math.round(time - this.clocks.nowMs);
    throw new Violation(
      'time',
      `r${replica} executes ${shortId(event.id)}, whose time is ${offMs} ms off, ` +
        `and was never within ${toleranceMs} ms of ${doubters.length} correct replicas' clocks`,
    );
  }
}
