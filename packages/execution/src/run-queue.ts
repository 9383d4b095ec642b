import type { Command } from '@fastbft/wire';

/** Ordered commands that have yet to run. */
export interface RunQueue {
  add(command: Command): void;
  /** Whether `take` has a command to give. */
  readonly ready: boolean;
  take(): Command;
  finish(command: Command): void;
}

/** For a machine in this process, which finishes each command before it takes the next. */
export class SerialQueue implements RunQueue {
  private incoming: Command[] = [];
  /** Reversed, because `shift` copies a long array. */
  private outgoing: Command[] = [];

  get ready(): boolean {
    return this.incoming.length + this.outgoing.length > 0;
  }

  add(command: Command): void {
    this.incoming.push(command);
  }

  take(): Command {
    if (this.outgoing.length === 0) {
      [this.incoming, this.outgoing] = [this.outgoing, this.incoming.reverse()];
    }
    return this.outgoing.pop()!;
  }

  finish(): void {}
}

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

/** For a remote machine: gives out a command once the earlier conflicting ones have finished. */
export class ParallelQueue implements RunQueue {
  private readonly jobs = new Map<Command, Job>();
  private readonly users = new Map<string, Users>();
  private readonly unblocked = new SerialQueue();
  private running = 0;

  constructor(private readonly maxRunning: number) {}

  get ready(): boolean {
    return this.running < this.maxRunning && this.unblocked.ready;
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

  finish(command: Command): void {
    const job = this.jobs.get(command)!;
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
  }

  private usersOf(key: string): Users {
    let users = this.users.get(key);
    if (!users) this.users.set(key, (users = { writer: undefined, readers: new Set() }));
    return users;
  }
}
