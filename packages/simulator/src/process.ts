import type { Bus, Clock } from '@fastbft/actors';
import type { Endpoint, Network } from './network';
import type { Scheduler } from './scheduler';
import type { WallClocks } from './wall-clocks';

/** Instants within a stint at which a process can be made to die. */
export const CRASH_POINTS = [
  'before-sync',
  'after-sync',
  'during-write',
  /** A fast vote or recovery vote has just left, and the rest of the stint's messages have not. */
  'after-vote',
] as const;
export type CrashPoint = (typeof CRASH_POINTS)[number];

type Receive = (subject: string, bytes: Uint8Array) => void;

/** `instance` or `node`, and the addressee: all that an inbox's patterns choose by. */
function routeOf(subject: string): string {
  const kind = subject[subject.indexOf('.', subject.indexOf('.') + 1) + 1]!;
  return kind + subject.slice(subject.lastIndexOf('.'));
}

/**
 * One life of a node, and its clock and bus. Death can come in the middle of a stint: the code runs
 * on to the end of it, but nothing that it does has any effect.
 */
export class Process {
  alive = true;
  crashPoint: CrashPoint | undefined;
  /** How much longer than asked its timers take. */
  timerFactor = 1;
  private backlog: (() => void)[] | undefined;
  private readonly subscriptions = new Map<string, Receive>();

  readonly clock: Clock = {
    now: () => this.scheduler.nowMs / this.timerFactor,
    wall: () => this.clocks.read(this.endpoint.who),
    after: (delayMs, run) => this.schedule(delayMs * this.timerFactor, run),
    defer: (run) => void this.schedule(0, run),
  };

  readonly bus: Bus = {
    publish: (subject, bytes) => {
      if (!this.alive) return;
      const { type } = this.network.publish(this.endpoint, subject, bytes);
      if (type === 'FastVote' || type === 'Vote') this.reach('after-vote');
    },
    subscribe: (pattern, receive) => {
      this.subscriptions.set(routeOf(pattern), receive);
      return () => void this.subscriptions.delete(routeOf(pattern));
    },
  };

  constructor(
    private readonly scheduler: Scheduler,
    private readonly network: Network,
    private readonly clocks: WallClocks,
    private readonly endpoint: Endpoint,
    private readonly onCrashPoint: () => void = () => undefined,
  ) {}

  /** A bus on which the process hears only itself. A delay of null loses the message. */
  createEchoBus(delayMs: () => number | null): Bus {
    let listener: Receive | undefined;
    return {
      publish: (subject, bytes) => {
        const delay = delayMs();
        if (delay !== null) this.schedule(delay, () => listener?.(subject, bytes));
      },
      subscribe: (_, receive) => {
        listener = receive;
        return () => void (listener = undefined);
      },
    };
  }

  schedule(delayMs: number, run: () => void): () => void {
    let cancelled = false;
    const cancel = this.scheduler.after(delayMs, () => this.enter(() => cancelled || run()));
    return () => {
      cancelled = true;
      cancel();
    };
  }

  receive(subject: string, bytes: Uint8Array): void {
    this.enter(() => this.subscriptions.get(routeOf(subject))?.(subject, bytes));
  }

  reach(point: CrashPoint): void {
    if (this.alive && this.crashPoint === point) this.onCrashPoint();
  }

  pause(): void {
    this.backlog ??= [];
  }

  resume(): void {
    const backlog = this.backlog ?? [];
    this.backlog = undefined;
    for (const run of backlog) this.schedule(0, run);
  }

  private enter(run: () => void): void {
    if (!this.alive) return;
    if (this.backlog) this.backlog.push(run);
    else run();
  }
}
