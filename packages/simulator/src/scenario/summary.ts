import { pathsDemanded } from './paths';
import type { Path } from './paths';
import type { SeedResult } from './run';

const FAILURES_KEPT = 20;

/** What a sweep of seeds has found. It is plain JSON. */
export class Summary {
  seeds = 0;
  messages = 0;
  commands = 0;
  epochs = 0;
  longestSettledDeltas = 0;
  violations = 0;
  /** The failures with the lowest seeds. */
  failures: SeedResult[] = [];
  /** How many seeds ran each size, protocol and `onRefuted`. */
  readonly clusters: Record<string, number> = {};
  /** How many seeds reached each path. */
  readonly paths: Partial<Record<Path, number>>;

  constructor(long = false) {
    this.paths = Object.fromEntries(pathsDemanded(long).map((path) => [path, 0]));
  }

  get unreached(): Path[] {
    return (Object.keys(this.paths) as Path[]).filter((path) => this.paths[path] === 0);
  }

  add(result: SeedResult): void {
    const { replicas, protocol, onRefuted } = result.plan;
    const cluster = `n=${replicas} ${protocol} ${onRefuted}`;
    this.seeds++;
    this.messages += result.messages;
    this.commands += result.commands;
    this.epochs += result.epochs;
    this.longestSettledDeltas = Math.max(this.longestSettledDeltas, result.settledDeltas);
    this.clusters[cluster] = (this.clusters[cluster] ?? 0) + 1;
    for (const path of result.paths) this.paths[path] = (this.paths[path] ?? 0) + 1;
    if (!result.violation) return;
    this.violations++;
    this.failures = [...this.failures, result]
      .sort((a, b) => a.seed - b.seed)
      .slice(0, FAILURES_KEPT);
  }
}
