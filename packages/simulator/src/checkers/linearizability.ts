import { inspect } from 'node:util';
import { checkLinearizable } from '../linearizability';
import type { Call, Model } from '../linearizability';
import { Violation } from './checker';
import type { Checker } from './checker';

/** What correct clients were told is what one machine, taking one call at a time, could say. */
export class Linearizability implements Checker {
  private readonly partitions = new Map<string, Set<Call<unknown>>>();
  /** The partitions that may have stopped being linearizable since the last audit. */
  private readonly changed = new Set<Set<Call<unknown>>>();

  constructor(private readonly model: Model<unknown, unknown> | undefined) {}

  /** Adds a call, or notes that one has ended. Its client keeps the entry itself up to date. */
  record(call: Call<unknown>): void {
    const calls = this.partitionOf(call).add(call);
    if (call.endMs !== null) this.changed.add(calls);
  }

  /** Takes out a call that is said to have had no effect. If it has one, a read will show it. */
  withdraw(call: Call<unknown>): void {
    const calls = this.partitionOf(call);
    calls.delete(call);
    this.changed.add(calls);
  }

  audit(): void {
    const calls = [...this.changed].flatMap((partition) => [...partition]);
    this.changed.clear();
    if (this.model) this.check(calls, this.model);
  }

  private partitionOf({ input }: Call<unknown>): Set<Call<unknown>> {
    const name = this.model?.partition?.(input) ?? '';
    if (!this.partitions.has(name)) this.partitions.set(name, new Set());
    return this.partitions.get(name)!;
  }

  private check(history: Call<unknown>[], model: Model<unknown, unknown>): void {
    const result = checkLinearizable(history, model);
    if (result.verdict === 'linearizable') return;
    const calls = inspect(result.stuck, { depth: 4, breakLength: Infinity, compact: true });
    const finding = result.verdict === 'undecided' ? 'the search gave up at' : 'no order explains';
    throw new Violation('linearizability', `${finding} ${calls}`);
  }
}
