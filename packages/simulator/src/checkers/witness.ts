import { decodeOutcomes, entriesOf } from '@fastbft/machine';
import { NEWEST_FORMAT, toBase64 } from '@fastbft/wire';
import type { Command, Id } from '@fastbft/wire';
import type { Call } from '../linearizability';
import { textOf } from '../linearizability/kv-model';

/** A call, with the command that ran it once that is known. */
export type TracedCall = Call<unknown> & { readonly id?: Id };

/** One operation that took effect, or a whole command. */
interface Step {
  readonly id: Id;
  readonly place: number;
  readonly atMs: number;
  readonly output?: unknown;
}

const nameOf = (client: string, operation: Uint8Array): string =>
  `${client} ${toBase64(operation)}`;

/**
 * The order in which correct replicas first executed the operations, as a guess at the order that
 * explains the calls. It puts no call outside its span, so a wrong guess can hide no fault.
 */
export class Witness {
  private readonly commands = new Map<Id, Step>();
  /** By client and operation. */
  private readonly operations = new Map<string, Step[]>();
  private readonly names = new WeakMap<TracedCall, string>();
  private readonly clients = new Set<string>();
  private places = 0;

  constructor(
    /** Whether an idempotency record answers the command's operation with this key. */
    private readonly isRepeat: (id: Id, key: string) => boolean,
  ) {}

  /** Says how to know the call's operation in a command. */
  expect(call: TracedCall, client: string, operation: Uint8Array): void {
    this.clients.add(client);
    this.names.set(call, nameOf(client, operation));
  }

  onExecuted(command: Command, results: Uint8Array, atMs: number): void {
    const { id, client } = command;
    if (this.commands.has(id)) return;
    this.commands.set(id, { id, place: this.places++, atMs });
    const entries = this.clients.has(client) && entriesOf(command, NEWEST_FORMAT);
    if (!Array.isArray(entries)) return;
    const outcomes = decodeOutcomes(results) ?? [];
    entries.forEach(({ bytes, writes }, at) => {
      const outcome = outcomes[at];
      if (!outcome?.ok || writes.some((key) => this.isRepeat(id, key))) return;
      const step = { id, place: this.places++, atMs, output: outcome.value };
      const name = nameOf(client, bytes);
      if (!this.operations.get(name)?.push(step)) this.operations.set(name, [step]);
    });
  }

  /** The calls in order, each at its instant, less those that may never have run. Undefined if one has no place. */
  order(calls: readonly TracedCall[]): Call<unknown>[] | undefined {
    const taken = new Map<Step, Call<unknown>>();
    const take = (call: TracedCall): boolean => {
      const { id, input, startMs, endMs } = call;
      const name = this.names.get(call);
      const steps = name ? this.operations.get(name) : [this.commands.get(id!)];
      // A command may have one operation twice, with two results.
      const isAlike = ({ output }: Step): boolean =>
        !name || textOf(output) === textOf(call.output);
      const step = steps?.find(
        (each) =>
          each &&
          !taken.has(each) &&
          each.atMs >= startMs &&
          (endMs === null || (each.id === id && each.atMs <= endMs && isAlike(each))),
      );
      if (!step) return false;
      const { output } = endMs === null ? step : call;
      taken.set(step, { input, output, startMs: step.atMs, endMs: step.atMs });
      return true;
    };
    if (!calls.every((call) => call.endMs === null || take(call))) return undefined;
    const unknown = calls.filter(({ endMs }) => endMs === null);
    unknown.sort((a, b) => a.startMs - b.startMs).forEach(take);
    return [...taken].sort(([a], [b]) => a.place - b.place).map(([, call]) => call);
  }
}
