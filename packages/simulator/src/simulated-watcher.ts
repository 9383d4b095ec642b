import type { SubmitError, createClientNode } from '@fastbft/client';
import type { Id } from '@fastbft/wire';
import { Violation } from './checkers/checker';
import { textOf } from './linearizability/kv-model';
import type { Process } from './process';
import type { World } from './world';

type Watcher = ReturnType<ReturnType<typeof createClientNode>['watch']>;

/** One result of a live query. It is a read that lasted from the call of `next` to its answer. */
export interface Yielded {
  readonly input: unknown;
  readonly output: unknown;
  readonly startMs: number;
  readonly endMs: number;
  readonly id: Id;
  /** False if its read went as a command. */
  readonly direct: boolean;
}

export interface WatchOptions {
  /** For the first result. Without one the watcher is patient. */
  readonly timeoutMs?: number;
  /** How long its caller is busy with each result. No time unless given. */
  readonly busyMs?: () => number;
}

/** Calls that meet at an instant count as concurrent, and two results of one watcher must not. */
const INSTANT_MS = 1e-6;

/** A correct client's live query, with a caller that asks for one result after another. */
export class SimulatedWatcher {
  readonly results: Yielded[] = [];
  status: 'watching' | 'stopped' | 'failed' = 'watching';
  error: SubmitError | undefined;

  constructor(
    readonly client: string,
    readonly input: unknown,
    private readonly watcher: Watcher,
    private readonly process: Process,
    private readonly world: World,
    private readonly options: WatchOptions,
  ) {
    this.next();
  }

  get outputs(): unknown[] {
    return this.results.map(({ output }) => output);
  }

  stop(): void {
    if (this.status === 'watching') this.status = 'stopped';
    this.watcher.stop();
  }

  private next(): void {
    const { client, input, world } = this;
    const { scheduler, referee } = world;
    const askedMs = scheduler.nowMs;
    this.watcher.next((settled) => {
      if (!settled || !this.process.alive) return this.stop();
      if (!settled.ok) {
        this.status = 'failed';
        this.error = settled.error;
        referee.onReadFailed(client, settled.error);
        return this.stop();
      }
      const last = this.results.at(-1);
      const endMs = scheduler.nowMs;
      const startMs = Math.min(endMs, Math.max(askedMs, last ? last.endMs + INSTANT_MS : 0));
      const direct = !referee.ledger.commands.has(settled.id);
      const result = { input, output: settled.value, startMs, endMs, id: settled.id, direct };
      this.results.push(result);
      referee.onRead(client, result);
      if (last && textOf(last.output) === textOf(result.output)) {
        const what = `${client}'s watcher of ${JSON.stringify(input)}`;
        referee.report(new Violation('watching', `${what} yields one result twice in a row`));
      }
      this.process.schedule(this.options.busyMs?.() ?? 0, () => this.next());
    });
  }
}
