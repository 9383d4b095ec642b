import type { AnyMachine, Misfit } from '@fastbft/machine';
import { ConfigurationError, warnOfUnknownOptions } from '@fastbft/wire';
import { Simulation } from '../simulation';
import { misfitsIn, moveTo, usePrefixes } from './changes';
import type { SimulatedCluster } from './simulate';
import { submitAs } from './submit-as';
import type { Sender } from './submit-as';
import { show, watched } from './watched-machine';

const START_MS = Date.UTC(2030, 0, 1);

interface Difference {
  readonly operation: unknown;
  readonly message: string;
}

export class NondeterminismError extends Error {
  constructor({ operation, message }: Difference) {
    super(`the machine is not deterministic: on ${show(operation)}, ${message}`);
  }
}

/**
 * A simulated cluster whose machine is watched. The machine's time is the test's, and not that of
 * the replicas' clocks, so that a test can hit a deadline to the millisecond or skip a year at once.
 */
export class TestBed {
  readonly sim: Simulation;
  readonly differences: Difference[] = [];
  /** The keys that one version both adds to and migrates, which cannot both be meant. */
  readonly migratedSums = new Set<string>();
  /** How far the next operation's time is from the clock. */
  drawErrorMs = (): number => 0;
  private nowMs = START_MS;
  /** By `context.id`, so that a replica that is late or replays is given the same. */
  private readonly times = new Map<string, number>();
  /** No command names the keys that it writes under a prefix of its own. */
  private readonly written = new Set<string>();

  constructor(
    machine: AnyMachine,
    { seed = 0, prefixes }: { readonly seed?: number; readonly prefixes?: readonly string[] },
  ) {
    this.sim = new Simulation({ seed, machine: this.watch(machine), onRefuted: 'union' });
    usePrefixes(this.sim, prefixes);
  }

  misfitsFor(next: AnyMachine): Misfit[] {
    return misfitsIn(this.sim, this.written, next);
  }

  moveTo(next: AnyMachine): void {
    moveTo(this.sim, this.watch(next));
  }

  /** The cluster as the clients of one version see it. */
  seenBy<Version extends AnyMachine>(version: Version): SimulatedCluster<Version> {
    const now = (): number => this.nowMs;
    return {
      submit: (operation, sender) => this.submit(version, operation, sender) as never,
      upgrade: (next) => this.upgrade(next),
      advance: (ms) => this.advance(ms),
      get now() {
        return now();
      },
    };
  }

  private watch(machine: AnyMachine): AnyMachine {
    const added = new Set<string>();
    return watched(machine, {
      timeOf: (id) => {
        if (!this.times.has(id)) this.times.set(id, this.nowMs + this.drawErrorMs());
        return this.times.get(id)!;
      },
      onWrite: (key, by) => {
        this.written.add(key);
        if (by === 'add') added.add(key);
      },
      onMigratedInteger: (key) => {
        if (added.has(key)) this.migratedSums.add(key);
      },
      onDifference: (operation, first, second) =>
        void this.differences.push({
          operation,
          message: `once it ${first}, and once it ${second}`,
        }),
    });
  }

  private submit(version: AnyMachine, operation: unknown, sender: Sender | undefined): unknown {
    warnOfUnknownOptions('a simulated submit', sender, [
      'client',
      'role',
      'idempotencyKey',
      'ordered',
    ]);
    const submission = submitAs(this.sim, version, operation, sender ?? {});
    try {
      this.sim.settle();
    } catch (error) {
      if (this.differences.length === 0) throw error;
    }
    if (this.differences[0]) throw new NondeterminismError(this.differences[0]);
    if (submission.error) throw submission.error;
    return submission.output;
  }

  private upgrade<Next extends AnyMachine>(next: Next): SimulatedCluster<Next> {
    const misfits = this.misfitsFor(next).map(({ key, reason }) => `${show(key)}: ${reason}`);
    if (misfits.length > 0) {
      throw new ConfigurationError(
        `version ${next.version} cannot use what is stored under ${misfits.join('; ')}`,
      );
    }
    this.moveTo(next);
    return this.seenBy(next);
  }

  private advance(ms: number): void {
    const to = this.nowMs + ms;
    if (!Number.isSafeInteger(ms) || !Number.isSafeInteger(to) || to < 0) {
      throw new ConfigurationError(
        `advance takes a whole number of milliseconds that keeps the clock after 1970, not ${show(ms)}`,
      );
    }
    this.nowMs = to;
  }
}
