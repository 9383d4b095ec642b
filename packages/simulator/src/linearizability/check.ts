import { warnOfUnknownOptions } from '@fastbft/wire';
import type { Call, Model, Specification, Verdict } from './history';
import { Partitions } from './partitions';

const DEFAULT_MAX_STEPS = 5_000_000;

/** A way to order some of the calls. Calls are named by their index in order of start. */
interface Position<State> {
  readonly state: State;
  /** Calls with known outcomes that may come next, the earliest to end first. */
  readonly open: readonly number[];
  /** No call from this one on may come next. */
  readonly next: number;
  /** Calls with unknown outcomes that this order has spent. */
  readonly spent: readonly number[];
}

/**
 * The search of Wing and Gong, with Lowe's memory of the positions tried. A position is kept as
 * its open calls, so its size follows the concurrency and not the length of the history.
 */
class Search<State, Input, Output> {
  furthest: Position<State>;
  private readonly tried = new Map<string, (readonly number[])[]>();
  private readonly unknown: number[];

  constructor(
    private readonly calls: readonly Call<Input, Output>[],
    private readonly specification: Specification<State, Input, Output>,
  ) {
    this.unknown = calls.flatMap((call, index) => (call.endMs === null ? [index] : []));
    this.furthest = this.admit(specification.initial, [], 0, []);
  }

  run(maxSteps: number): Verdict<Input, Output>['verdict'] {
    if (this.furthest.open.length === 0) return 'linearizable';
    const stack = [this.successors(this.furthest)];
    for (let steps = 0; stack.length > 0; steps++) {
      if (steps > maxSteps) return 'undecided';
      const { value: position, done } = stack.at(-1)!.next();
      if (done) stack.pop();
      else if (position.open.length === 0) return 'linearizable';
      else if (this.isWorthTrying(position)) stack.push(this.successors(position));
    }
    return 'not-linearizable';
  }

  /** Opens every call that starts before an open one ends. */
  private admit(
    state: State,
    open: number[],
    next: number,
    spent: readonly number[],
  ): Position<State> {
    const endOf = (index: number): number => this.calls[index]!.endMs!;
    let deadline = open.length > 0 ? endOf(open[0]!) : Infinity;
    for (; next < this.calls.length && this.calls[next]!.startMs <= deadline; next++) {
      if (this.calls[next]!.endMs === null) continue;
      open.push(next);
      deadline = Math.min(deadline, endOf(next));
    }
    return { state, open: open.sort((a, b) => endOf(a) - endOf(b) || a - b), next, spent };
  }

  private *successors({ state, open, next, spent }: Position<State>): Generator<Position<State>> {
    const { calls, specification } = this;
    const take = (index: number): Position<State> | undefined => {
      const after = specification.step(state, calls[index]!);
      if (after === undefined) return undefined;
      const others = open.filter((other) => other !== index);
      return this.admit(after, others, next, spent);
    };
    // A read that fits now spoils no order by going first, so there is no choice to come back to.
    for (const index of open) {
      const position = specification.isReadOnly?.(calls[index]!) && take(index);
      if (position) return yield position;
    }
    for (const index of open) {
      const position = take(index);
      if (position) yield position;
    }
    for (const index of this.unknown) {
      if (index >= next) break;
      const after = spent.includes(index) ? undefined : specification.step(state, calls[index]!);
      if (after !== undefined) yield { state: after, open, next, spent: [...spent, index] };
    }
  }

  private isWorthTrying(position: Position<State>): boolean {
    const { state, open, next, spent } = position;
    const openCalls = open.map((index) => this.calls[index]!);
    const placed = next - open.length;
    if (placed > this.furthest.next - this.furthest.open.length) this.furthest = position;
    if (this.specification.isDeadEnd?.(state, openCalls, next)) return false;

    const key = `${next} ${open.join()} ${this.specification.fingerprint(state)}`;
    const earlier = this.tried.get(key) ?? [];
    // Whatever can follow this position can follow one that has more unknown calls in hand.
    if (earlier.some((other) => other.every((index) => spent.includes(index)))) return false;
    this.tried.set(key, [...earlier, spent]);
    return true;
  }
}

/** Whether each call can be given an instant within its span so that the model agrees with all. */
export function checkLinearizable<State, Input, Output>(
  history: Iterable<Call<Input, Output>>,
  model: Model<State, Input, Output>,
  options: { readonly maxSteps?: number } = {},
): Verdict<Input, Output> {
  warnOfUnknownOptions('checkLinearizable', options, ['maxSteps']);
  const { maxSteps = DEFAULT_MAX_STEPS } = options;
  const partitions = new Partitions<Input, Output>(model);
  for (const call of history) {
    if (!(call.startMs <= (call.endMs === null ? Infinity : call.endMs))) {
      throw new RangeError(`a call cannot start at ${call.startMs} and end at ${call.endMs}`);
    }
    const { calls } = partitions.of(call);
    // A history may hold one object twice, for two calls that are alike.
    calls.add(calls.has(call) ? { ...call } : call);
  }

  let result: Verdict<Input, Output> = { verdict: 'linearizable' };
  for (const { names, calls: unsorted } of partitions.all) {
    const partition = names[0]!;
    const calls = [...unsorted].sort((a, b) => a.startMs - b.startMs);
    const search = new Search(calls, model.specify(calls));
    const verdict = search.run(maxSteps);
    if (verdict === 'linearizable') continue;
    result = { verdict, partition, stuck: search.furthest.open.map((index) => calls[index]!) };
    if (verdict === 'not-linearizable') break;
  }
  return result;
}
