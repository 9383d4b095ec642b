import type { Command } from '@fastbft/wire';
import { decodeOperation } from '../apply';
import type { Effect } from '../apply';
import type { StateView } from '../changes';
import { CommandRun } from '../command';
import type { CommandResult, Rules } from '../command';
import type { Entry } from '../payload';
import { effectOf, needFault } from './answers';
import { callFor } from './calls';
import { independentFrom } from './independence';
import { JobQueue, sizeOf } from './jobs';
import type { JobCounters, JobQueueOptions } from './jobs';
import type { CallAnswer } from './protocol';
import { Supply } from './supply';

/** Of one direct read's operations, so that a command's calls queue behind few of them. */
const READS_AT_ONCE = 32;

export type RemoteMachineOptions = JobQueueOptions & Rules;

export interface RemoteResult extends CommandResult {
  /** The size of the calls that went again because a worker needed more. It decides no result. */
  readonly resentBytes?: number;
}

/**
 * A machine that runs in workers on NATS. They only apply operations: revocation, idempotency and
 * limits stay here, so a command has the same result as under `runCommand`.
 */
export class RemoteMachine {
  private readonly jobs: JobQueue;

  constructor(private readonly options: RemoteMachineOptions) {
    this.jobs = new JobQueue(options);
  }

  get counters(): Readonly<JobCounters> {
    return this.jobs.counters;
  }

  /**
   * Commands that do not conflict may be run at once. While no worker answers it waits, for ever if
   * need be. It reads `state` until it ends, and an error from that comes through.
   */
  async run(command: Command, state: StateView): Promise<RemoteResult> {
    const run = new CommandRun(command, state, this.options);
    const cost = { resentBytes: 0 };
    for (let next = 0; next < run.entries.length && !run.isFull;) {
      const entries = command.only
        ? run.entries.slice(next, next + READS_AT_ONCE)
        : independentFrom(run.entries, next, this.options.machine.listable);
      const plans = entries.map((entry) => run.plan(entry));
      const effects = await Promise.all(
        plans.map(({ call }) => call && this.delegate(call, run, cost)),
      );
      plans.forEach((plan, index) => run.isFull || run.settle(plan, effects[index]));
      next += plans.length;
    }
    return { ...run.finish(), ...cost };
  }

  /** Whether a worker is there that runs this version of the machine, in this format. It takes at most 1.2 s. */
  async isServed(): Promise<boolean> {
    return this.jobs.isServed();
  }

  close(): void {
    this.jobs.close();
  }

  private async delegate(
    entry: Entry,
    run: CommandRun,
    cost: { resentBytes: number },
  ): Promise<Effect> {
    // A client's bytes are checked here, so a worker's decoder meets only canonical values.
    const operation = decodeOperation(entry.bytes);
    if (!operation.ok) return operation;
    const { state, circumstances } = run;
    let call = callFor(entry, operation.value, state.read, circumstances);
    let supply: Supply | undefined;
    const supplied = (): Supply => (supply ??= new Supply(state, entry.lists.concat(entry.owns)));
    const isFounded = (answer: CallAnswer): boolean =>
      !('needs' in answer) || supplied().isFounded(answer.needs[0]!);
    for (;;) {
      const answer = await this.jobs.call(call, isFounded);
      if (!('needs' in answer)) return effectOf(answer, entry, state.read);
      const fault = needFault(answer.needs[0]!, entry);
      if (fault) return fault;
      // The later needs follow from a guess, so they can fail nothing.
      const needs = answer.needs.filter((need) => !needFault(need, entry));
      call = { ...call, ...supplied().meet(needs) };
      cost.resentBytes += sizeOf(call);
    }
  }
}
