import { LIMITS, ValueError, decodeValue, encodeValue } from '@fastbft/wire';
import type { Command } from '@fastbft/wire';
import { decodeOperation } from '../apply';
import type { Effect } from '../apply';
import { Changes } from '../changes';
import type { StateView } from '../changes';
import { CommandRun } from '../command';
import type { CommandResult, Rules } from '../command';
import { undeclared, unstorable } from '../faults';
import { failure } from '../outcome';
import type { Entry } from '../payload';
import { JobQueue } from './jobs';
import type { JobCounters, JobQueueOptions } from './jobs';
import type { Call, CallAnswer } from './protocol';

export type RemoteMachineOptions = JobQueueOptions & Rules;

/** Bounds the answers that wait in memory for their turn to be settled. */
const MAX_OPERATIONS_AT_ONCE = 256;

/** The operations from `first` on, as far as no two of them conflict. */
function independentFrom(entries: readonly Entry[], first: number): Entry[] {
  const read = new Set<string>();
  const written = new Set<string>();
  const independent: Entry[] = [];
  for (const entry of entries.slice(first, first + MAX_OPERATIONS_AT_ONCE)) {
    if (entry.reads.some((key) => written.has(key))) break;
    if (entry.writes.some((key) => written.has(key) || read.has(key))) break;
    for (const key of entry.reads) read.add(key);
    for (const key of entry.writes) written.add(key);
    independent.push(entry);
  }
  return independent;
}

/** Holds a worker's answer to the same rules as code in process, and makes its values canonical. */
function effectOf(answer: CallAnswer, entry: Entry): Effect {
  if ('code' in answer) return failure(answer.code, answer.message);
  const canonical = (bytes: Uint8Array): Uint8Array =>
    encodeValue(decodeValue(bytes), LIMITS.valueBytes);
  const changes = new Changes();
  let current: string | undefined;
  try {
    for (const [key, value] of answer.writes) {
      if (!entry.writes.includes(key)) return undeclared('wrote', key);
      current = key;
      changes.write(key, value && canonical(value));
    }
    current = undefined;
    return { ok: true, result: canonical(answer.result), changes };
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    return unstorable(current, error.message);
  }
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
   * Commands that do not conflict
   * may be run at once. While no worker answers it waits, for ever if need be.
   */
  async run(command: Command, state: StateView): Promise<CommandResult> {
    const run = new CommandRun(command, state, this.options);
    for (let next = 0; next < run.entries.length && !run.isFull;) {
      const plans = independentFrom(run.entries, next).map((entry) => run.plan(entry));
      const effects = await Promise.all(plans.map(({ call }) => call && this.delegate(call, run)));
      plans.forEach((plan, index) => run.isFull || run.settle(plan, effects[index]));
      next += plans.length;
    }
    return run.finish();
  }

  /** Whether a worker is there that runs this version of the machine, in this format. It takes at most 1.2 s. */
  async isServed(): Promise<boolean> {
    return this.jobs.isServed();
  }

  close(): void {
    this.jobs.close();
  }

  private async delegate(entry: Entry, run: CommandRun): Promise<Effect> {
    // A client's bytes are checked here, so a worker's decoder meets only canonical values.
    const operation = decodeOperation(entry.bytes);
    if (!operation.ok) return operation;
    const values: Call['values'] = [];
    for (const key of new Set([...entry.reads, ...entry.writes])) {
      const value = run.state.read(key);
      if (value) values.push([key, value]);
    }
    const answer = await this.jobs.call({
      operation: encodeValue(operation.value),
      ...run.circumstances.sender,
      reads: [...entry.reads],
      writes: [...entry.writes],
      values,
    });
    return effectOf(answer, entry);
  }
}
