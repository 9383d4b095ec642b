import { inspect } from 'node:util';
import type { NodeEvent } from '@fastbft/execution';
import { decodeOutcomes } from '@fastbft/machine';
import type { Id } from '@fastbft/wire';
import { checkLinearizable, kvTxnModel } from '../linearizability';
import type { Call, Model } from '../linearizability';
import { Partitions } from '../linearizability/partitions';
import { Violation } from './checker';
import type { Checker } from './checker';

/** What correct clients were told is what one machine, taking one call at a time, could say. */
export class Linearizability implements Checker {
  private readonly partitions: Partitions<unknown, unknown>;
  /** Calls whose partitions may have stopped being linearizable since the last audit. */
  private changed: Call<unknown>[] = [];
  private readonly handmade = new Map<Id, { operations: readonly unknown[]; startMs: number }>();
  /** When a correct replica first executed each command. */
  private readonly executedAtMs = new Map<Id, number>();

  constructor(
    private readonly model: Model<unknown, unknown> | undefined,
    private readonly clock: { readonly nowMs: number },
    /** For the first search, which has only the calls to go by. */
    private readonly maxSteps?: number,
  ) {
    this.partitions = new Partitions(model ?? {});
  }

  /** Adds a call, or notes that one has ended. Its client keeps the entry itself up to date. */
  record(call: Call<unknown>): void {
    this.partitions.of(call).calls.add(call);
    if (call.endMs !== null) this.changed.push(call);
  }

  /** Takes out a call that is said to have had no effect. If it has one, a read will show it. */
  withdraw(call: Call<unknown>): void {
    this.partitions.of(call).calls.delete(call);
    this.changed.push(call);
  }

  /**
   * Notes a command that no client waits for. On the key-value machine it is one call, which ends
   * when a correct replica first executes it, with the results that it has there.
   */
  recordHandmade(id: Id, operations: readonly unknown[]): void {
    const startMs = this.clock.nowMs;
    if (this.model === kvTxnModel) this.handmade.set(id, { operations, startMs });
    else for (const input of operations) this.record({ input, startMs, endMs: null });
  }

  onEvent(_: number, event: NodeEvent): void {
    if (event.type !== 'executed') return;
    if (!this.executedAtMs.has(event.id)) this.executedAtMs.set(event.id, this.clock.nowMs);
    const command = this.handmade.get(event.id);
    if (!command) return;
    this.handmade.delete(event.id);
    const outcomes = decodeOutcomes(event.results) ?? [];
    const operations = command.operations.filter((_, at) => outcomes[at]?.ok);
    const output = outcomes.flatMap((outcome) => (outcome.ok ? [outcome.value] : []));
    const { startMs } = command;
    this.record({ input: { op: 'command', operations }, output, startMs, endMs: this.clock.nowMs });
  }

  audit(): void {
    const partitions = new Set(this.changed.map((call) => this.partitions.of(call)));
    this.changed = [];
    if (!this.model) return;
    const history = [...partitions].flatMap(({ calls }) => [...calls]);
    const result = checkLinearizable(history, this.model, { maxSteps: this.maxSteps });
    if (result.verdict === 'linearizable') return;
    // Calls that waited long overlap in too many ways. An order that fits parts of their spans fits the whole.
    if (result.verdict === 'undecided') {
      const narrowed = history.map((call) => this.narrowed(call));
      if (checkLinearizable(narrowed, this.model).verdict === 'linearizable') return;
    }
    const calls = inspect(result.stuck, { depth: 6, breakLength: Infinity, compact: true });
    const finding = result.verdict === 'undecided' ? 'the search gave up at' : 'no order explains';
    throw new Violation('linearizability', `${finding} ${calls}`);
  }

  /** The call as if it had taken no time, at the moment in its span when its command ran. */
  private narrowed(call: Call<unknown> & { readonly id?: Id }): Call<unknown> {
    const atMs = call.id && this.executedAtMs.get(call.id);
    const { startMs, endMs } = call;
    if (atMs === undefined || endMs === null || atMs < startMs || atMs > endMs) return call;
    return { ...call, startMs: atMs, endMs: atMs };
  }
}
