import { ACCESSES, clashes } from '@fastbft/wire';
import type { Access, Command } from '@fastbft/wire';
import { FairLine } from './fair-line';
import { workBefore } from './work';

interface Job {
  readonly command: Command;
  /** The run that it is in, on each of its keys. */
  readonly runs: Run[];
  /** How many of those follow one that is unfinished, and one more while it is held. */
  blockers: number;
}

/** On one key: a writer, consecutive reads, or consecutive adds. */
interface Run {
  readonly key: string;
  readonly access: Access;
  unfinished: number;
  /** Until that has finished. */
  previous: Run | undefined;
  next: Run | undefined;
  /** Those that wait for `previous`. */
  readonly waiting: Job[];
}

/**
 * Ordered commands that have yet to run. It gives one out once the earlier conflicting ones have
 * finished, so a client's backlog holds up only those who share its keys (P11).
 */
export class RunQueue {
  private readonly jobs = new Map<Command, Job>();
  /** Each key's latest. */
  private readonly runs = new Map<string, Run>();
  private readonly unblocked = new FairLine(workBefore);
  private readonly held: Job[] = [];
  private running = 0;

  constructor(private readonly maxRunning: number) {}

  get ready(): boolean {
    return this.running < this.maxRunning && this.unblocked.size > 0;
  }

  get isEmpty(): boolean {
    return this.jobs.size === 0;
  }

  /** One that is held waits for `release` too, and so do those that conflict with it. */
  add(command: Command, isHeld = false): void {
    const job: Job = { command, runs: [], blockers: isHeld ? 1 : 0 };
    if (isHeld) this.held.push(job);
    for (const access of ACCESSES) {
      for (const key of command[access]) {
        const run = this.runFor(key, access);
        run.unfinished++;
        job.runs.push(run);
        if (!run.previous) continue;
        run.waiting.push(job);
        job.blockers++;
      }
    }
    this.jobs.set(command, job);
    if (job.blockers === 0) this.unblocked.add(command);
  }

  release(): void {
    this.unblock(this.held);
  }

  take(): Command {
    this.running++;
    return this.unblocked.take();
  }

  /** `work` is what the command turned out to cost, beyond what showed before it ran. */
  finish(command: Command, work: number): void {
    const job = this.jobs.get(command)!;
    this.unblocked.charge(command.client, work);
    this.jobs.delete(command);
    this.running--;
    for (const run of job.runs) if (--run.unfinished === 0) this.end(run);
    if (this.isEmpty) this.unblocked.forgive();
  }

  private runFor(key: string, access: Access): Run {
    const previous = this.runs.get(key);
    if (previous && !clashes(previous.access, access)) return previous;
    const run: Run = { key, access, unfinished: 0, previous, next: undefined, waiting: [] };
    if (previous) previous.next = run;
    this.runs.set(key, run);
    return run;
  }

  private end({ key, next }: Run): void {
    if (!next) return void this.runs.delete(key);
    next.previous = undefined;
    this.unblock(next.waiting);
  }

  private unblock(waiting: Job[]): void {
    for (const job of waiting.splice(0)) {
      if (--job.blockers === 0) this.unblocked.add(job.command);
    }
  }
}
