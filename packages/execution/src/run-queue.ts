import type { Command } from '@fastbft/wire';
import { FairLine } from './fair-line';
import { workBefore } from './work';

interface Job {
  readonly command: Command;
  /** How many earlier conflicting jobs it directly follows. */
  blockers: number;
  readonly followers: Set<Job>;
}

/** A key's last unfinished writer, and the unfinished readers after that. */
interface Users {
  writer: Job | undefined;
  readonly readers: Set<Job>;
}

/**
 * Ordered commands that have yet to run. It gives one out once the earlier conflicting ones have
 * finished, so a client's backlog holds up only those who share its keys (P11).
 */
export class RunQueue {
  private readonly jobs = new Map<Command, Job>();
  private readonly users = new Map<string, Users>();
  private readonly unblocked = new FairLine(workBefore);
  private running = 0;

  constructor(private readonly maxRunning: number) {}

  get ready(): boolean {
    return this.running < this.maxRunning && this.unblocked.size > 0;
  }

  get isEmpty(): boolean {
    return this.jobs.size === 0;
  }

  add(command: Command): void {
    const job: Job = { command, blockers: 0, followers: new Set() };
    const follow = (earlier: Job | undefined): void => {
      if (!earlier || earlier.followers.has(job)) return;
      earlier.followers.add(job);
      job.blockers++;
    };
    for (const key of command.reads) {
      const users = this.usersOf(key);
      follow(users.writer);
      users.readers.add(job);
    }
    for (const key of command.writes) {
      const users = this.usersOf(key);
      follow(users.writer);
      users.readers.forEach(follow);
      users.readers.clear();
      users.writer = job;
    }
    this.jobs.set(command, job);
    if (job.blockers === 0) this.unblocked.add(command);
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
    for (const key of [...command.reads, ...command.writes]) {
      const users = this.usersOf(key);
      users.readers.delete(job);
      if (users.writer === job) users.writer = undefined;
      if (!users.writer && users.readers.size === 0) this.users.delete(key);
    }
    for (const follower of job.followers) {
      if (--follower.blockers === 0) this.unblocked.add(follower.command);
    }
    if (this.isEmpty) this.unblocked.forgive();
  }

  private usersOf(key: string): Users {
    let users = this.users.get(key);
    if (!users) this.users.set(key, (users = { writer: undefined, readers: new Set() }));
    return users;
  }
}
