import { figure } from '../src/report';
import { markdownTable } from './results';

interface Footprint {
  readonly memoryBytes: number;
  readonly diskBytes: number;
  /** The mean size of the fast votes that it sent. */
  readonly voteBytes: number;
}

export interface Lap {
  readonly operationsPerSecond: number;
  readonly replicas: readonly Footprint[];
}

export interface SoakCheck {
  readonly what: string;
  readonly cells: readonly [first: string, last: string, result: string, goal: string];
  readonly met: boolean;
}

const MOST_GROWTH = 1.25;
const LEAST_THROUGHPUT = 0.85;
const MOST_MEMORY_MB = 768;

/** Compares the last lap with the first. Each size is that of the replica where it grew most. */
export function judgeSoak(laps: readonly Lap[]): SoakCheck[] {
  const [first, last] = [laps[0]!, laps.at(-1)!];
  const growth = (what: string, name: keyof Footprint, unit: string, scale: number): SoakCheck => {
    const pairs = first.replicas.map(
      (replica, id) => [replica[name], last.replicas[id]![name]] as const,
    );
    const [before, after] = pairs.toSorted((a, b) => b[1] / b[0] - a[1] / a[0])[0]!;
    const size = (bytes: number): string => `${figure(bytes / scale)} ${unit}`;
    return {
      what,
      cells: [size(before), size(after), `${figure(after / before)}×`, `at most ${MOST_GROWTH}×`],
      met: pairs.every(([from, to]) => to / from <= MOST_GROWTH),
    };
  };
  const kept = last.operationsPerSecond / first.operationsPerSecond;
  const speed = (lap: Lap): string => `${figure(lap.operationsPerSecond)} ops/s`;
  const peakMb =
    Math.max(...laps.flatMap(({ replicas }) => replicas.map((each) => each.memoryBytes))) / 1e6;
  return [
    growth("A replica's memory", 'memoryBytes', 'MB', 1e6),
    growth("A replica's disk", 'diskBytes', 'MB', 1e6),
    growth('A vote', 'voteBytes', 'bytes', 1),
    {
      what: 'Throughput',
      cells: [speed(first), speed(last), `${figure(kept)}×`, `at least ${LEAST_THROUGHPUT}×`],
      met: kept >= LEAST_THROUGHPUT,
    },
    {
      what: 'Most memory in any lap',
      cells: ['', '', `${figure(peakMb)} MB`, `under ${MOST_MEMORY_MB} MB`],
      met: peakMb < MOST_MEMORY_MB,
    },
  ];
}

export const soakTable = (checks: readonly SoakCheck[]): string =>
  markdownTable(
    ['', 'First lap', 'Last lap', 'Result', 'Goal', 'Met'],
    checks.map(({ what, cells, met }) => [what, ...cells, met ? 'yes' : '**no**']),
  );
