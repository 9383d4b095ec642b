import { inspect } from 'node:util';
import { checkLinearizable } from '../linearizability';
import type { Call, Model } from '../linearizability';
import { Violation } from './checker';
import type { Checker } from './checker';

/** What correct clients were told is what one machine, taking one call at a time, could say. */
export class Linearizability implements Checker {
  /** Clients keep their own entries up to date, and take out those that did not run. */
  readonly calls = new Set<Call<unknown>>();

  constructor(private readonly model: Model<unknown, unknown> | undefined) {}

  audit(): void {
    if (!this.model) return;
    const result = checkLinearizable(this.calls, this.model);
    if (result.verdict === 'linearizable') return;
    const calls = inspect(result.stuck, { depth: 4, breakLength: Infinity, compact: true });
    const finding = result.verdict === 'undecided' ? 'the search gave up at' : 'no order explains';
    throw new Violation('linearizability', `${finding} ${calls}`);
  }
}
