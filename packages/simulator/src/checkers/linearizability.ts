import { inspect } from 'node:util';
import type { NodeEvent } from '@fastbft/execution';
import { decodeOutcomes } from '@fastbft/machine';
import type { Id } from '@fastbft/wire';
import { checkLinearizable, kvTxnModel } from '../linearizability';
import type { Model } from '../linearizability';
import { Partitions } from '../linearizability/partitions';
import { needsPlainModel, plainModel } from '../linearizability/plain-model';
import { Violation } from './checker';
import type { Checker } from './checker';
import { fitsInOrder } from './fit';
import type { Ledger } from './ledger';
import type { TracedCall, Witness } from './witness';

/** Each of its positions holds the whole state. */
const PLAIN_SEARCH_STEPS = 50_000;

/** What correct clients were told is what one machine, taking one call at a time, could say. */
export class Linearizability implements Checker {
  /** How often the order of execution did not explain the calls, so that others were tried. */
  searches = 0;
  private partitions: Partitions<unknown, unknown>;
  /** Calls whose partitions may have stopped being linearizable since the last audit. */
  private changed: TracedCall[] = [];
  /** The reads that no command need have run. */
  private readonly reads = new WeakSet<TracedCall>();
  private readonly handmade = new Map<Id, { operations: readonly unknown[]; startMs: number }>();

  constructor(
    private model: Model<unknown, unknown> | undefined,
    private readonly clock: { readonly nowMs: number },
    private readonly ledger: Ledger,
    private readonly witness: Witness,
  ) {
    this.partitions = new Partitions(model ?? {});
  }

  /** Adds a call that has just started. Its client keeps the entry itself up to date. */
  begin(call: TracedCall, client: string, operation: Uint8Array): void {
    if (this.model) this.witness.expect(call, client, operation);
    this.record(call);
  }

  /** Adds a call, or notes that one has ended. */
  record(call: TracedCall): void {
    if (this.model === kvTxnModel && needsPlainModel(call.input)) this.usePlainModel();
    this.partitions.of(call).calls.add(call);
    if (call.endMs !== null) this.changed.push(call);
  }

  /** Adds a read that has ended, and that may have taken effect between any two commands. */
  recordRead(call: TracedCall): void {
    this.reads.add(call);
    this.record(call);
  }

  /** Takes out a call that is said to have had no effect. If it has one, a read will show it. */
  withdraw(call: TracedCall): void {
    this.partitions.of(call).calls.delete(call);
    this.changed.push(call);
  }

  /**
   * Notes a command that no client waits for. With the simulator's own models it is one call, which
   * ends when a correct replica first executes it, with the results that it has there.
   */
  recordHandmade(id: Id, operations: readonly unknown[]): void {
    const startMs = this.clock.nowMs;
    const hasCommands = this.model === kvTxnModel || this.model === plainModel;
    if (hasCommands) this.handmade.set(id, { operations, startMs });
    else for (const input of operations) this.record({ input, startMs, endMs: null });
  }

  onEvent(_: number, event: NodeEvent): void {
    if (event.type !== 'executed' || !this.model) return;
    const { id, results } = event;
    const { nowMs } = this.clock;
    this.witness.onExecuted(this.ledger.commands.get(id)!, results, nowMs);
    const command = this.handmade.get(id);
    if (!command) return;
    this.handmade.delete(id);
    const outcomes = decodeOutcomes(results) ?? [];
    const operations = command.operations.filter((_, at) => outcomes[at]?.ok);
    const output = outcomes.flatMap((outcome) => (outcome.ok ? [outcome.value] : []));
    const { startMs } = command;
    this.record({ id, input: { op: 'command', operations }, output, startMs, endMs: nowMs });
  }

  audit(): void {
    const partitions = new Set(this.changed.map((call) => this.partitions.of(call)));
    this.changed = [];
    const { model } = this;
    if (!model) return;
    for (const { calls } of partitions) {
      if (this.isExplained([...calls], model)) continue;
      this.searches++;
      const maxSteps = model === plainModel ? PLAIN_SEARCH_STEPS : undefined;
      const result = checkLinearizable(calls, model, { maxSteps });
      if (result.verdict === 'linearizable') continue;
      const stuck = inspect(result.stuck, { depth: 6, breakLength: Infinity, compact: true });
      const finding =
        result.verdict === 'undecided'
          ? 'the order of execution does not fit, and the search gave up at'
          : 'no order explains';
      throw new Violation('linearizability', `${finding} ${stuck}`);
    }
  }

  /** Calls that waited long overlap in too many ways to search, so the likeliest order comes first. */
  private isExplained(calls: readonly TracedCall[], model: Model<unknown, unknown>): boolean {
    const sequence = this.witness.order(calls.filter((call) => !this.reads.has(call)));
    const reads = calls.filter((call) => this.reads.has(call));
    return sequence !== undefined && fitsInOrder(sequence, reads, model);
  }

  private usePlainModel(): void {
    const calls = [...this.partitions.all].flatMap((partition) => [...partition.calls]);
    this.model = plainModel;
    this.partitions = new Partitions(this.model);
    for (const call of calls) this.partitions.of(call).calls.add(call);
  }
}
