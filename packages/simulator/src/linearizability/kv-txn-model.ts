import type { Call, Model, Specification } from './history';
import { KeySpecification, firstFailing } from './kv-model';
import type { KvCall, KvInput, KvState } from './kv-model';

export interface KvTxn {
  readonly op: 'txn';
  readonly if?: readonly { readonly key: string; readonly expect: unknown }[];
  readonly then?: readonly KvInput[];
  readonly else?: readonly KvInput[];
}

/** Operations that take effect together, as those of one command do. Its output lists theirs. */
export interface KvCommand {
  readonly op: 'command';
  readonly operations: readonly (KvInput | KvTxn)[];
}

export type KvTxnInput = KvInput | KvTxn | KvCommand;
export type KvTxnCall = Call<KvTxnInput>;

/** An operation as calls on one key each. A branch that its output rules out is undefined. */
interface Parts {
  readonly guards: readonly KvCall[];
  readonly then: readonly KvCall[] | undefined;
  readonly else: readonly KvCall[] | undefined;
}

/** By the keys' places in their partition. */
type State = readonly KvState[];

const IMPOSSIBLE: Parts = { guards: [], then: undefined, else: undefined };

const hasLength = (list: unknown, length: number): list is unknown[] =>
  Array.isArray(list) && list.length === length;

function partsOf(call: KvTxnCall): Parts[] {
  const { input, output, startMs, endMs } = call;
  if (input.op === 'command') {
    const outputs = endMs === null ? [] : output;
    if (endMs !== null && !hasLength(output, input.operations.length)) return [IMPOSSIBLE];
    return input.operations.flatMap((each, at) =>
      partsOf({ input: each, output: (outputs as unknown[])[at], startMs, endMs }),
    );
  }
  if (input.op !== 'txn') return [{ guards: [], then: [{ ...call, input }], else: undefined }];

  const { succeeded, results } = (output ?? {}) as { succeeded?: boolean; results?: unknown[] };
  const branch = (when: boolean, steps: readonly KvInput[] = []): KvCall[] | undefined =>
    endMs === null || (succeeded === when && hasLength(results, steps.length))
      ? steps.map((step, at) => ({ input: step, output: results?.[at], startMs, endMs }))
      : undefined;
  // A guard looks at a value just as a cas that changes nothing does.
  const guards = (input.if ?? []).map(({ key, expect }): KvCall => ({
    input: { op: 'cas', key, expect, value: expect },
    startMs,
    endMs,
  }));
  return [{ guards, then: branch(true, input.then), else: branch(false, input.else) }];
}

const callsIn = (parts: Parts): KvCall[] => [
  ...parts.guards,
  ...(parts.then ?? []),
  ...(parts.else ?? []),
];

function keysOf(input: KvTxnInput): string[] {
  if (input.op === 'command') return input.operations.flatMap(keysOf);
  if (input.op !== 'txn') return [input.key];
  return [input.if, input.then, input.else].flatMap((list = []) => list.map(({ key }) => key));
}

/** One key's share of a partition. */
interface Column {
  readonly place: number;
  readonly specification: KeySpecification;
  /** For each of its calls, the index of the call that it is part of. */
  readonly owners: readonly number[];
}

class TxnSpecification implements Specification<State, KvTxnInput> {
  readonly initial: State;
  private readonly parts = new Map<KvTxnCall, Parts[]>();
  private readonly pieces = new Map<KvTxnCall, KvCall[]>();
  private readonly columns = new Map<string, Column>();

  constructor(calls: readonly KvTxnCall[]) {
    const byKey = new Map<string, { calls: KvCall[]; owners: number[] }>();
    calls.forEach((call, index) => {
      const parts = partsOf(call);
      this.parts.set(call, parts);
      this.pieces.set(call, parts.flatMap(callsIn));
      for (const piece of this.pieces.get(call)!) {
        const share = byKey.get(piece.input.key) ?? { calls: [], owners: [] };
        byKey.set(piece.input.key, share);
        share.calls.push(piece);
        share.owners.push(index);
      }
    });
    for (const [key, { calls: pieces, owners }] of byKey) {
      const specification = new KeySpecification(pieces);
      this.columns.set(key, { place: this.columns.size, specification, owners });
    }
    this.initial = [...this.columns.values()].map(({ specification }) => specification.initial);
  }

  step(before: State, call: KvTxnCall): State | undefined {
    let state = before;
    for (const parts of this.parts.get(call)!) {
      const after = this.apply(state, parts);
      // An operation that fails leaves nothing, and the rest of its command goes on.
      if (!after && call.endMs !== null) return undefined;
      state = after ?? state;
    }
    // There is no use in spending a call with an unknown outcome on nothing.
    return call.endMs === null && state === before ? undefined : state;
  }

  fingerprint(state: State): string {
    let text = '';
    for (const { specification, place } of this.columns.values()) {
      text += `${specification.fingerprint(state[place]!)},`;
    }
    return text;
  }

  isReadOnly(call: KvTxnCall): boolean {
    return this.pieces
      .get(call)!
      .every((piece) => this.columnOf(piece).specification.isReadOnly(piece));
  }

  /** No order can follow if none could for one key, even with the calls taken apart. */
  isDeadEnd(state: State, open: readonly KvTxnCall[], next: number): boolean {
    const pieces = open.flatMap((call) => this.pieces.get(call)!);
    for (const [key, { specification, place, owners }] of this.columns) {
      const own = pieces.filter(({ input }) => input.key === key);
      const from = firstFailing(0, owners.length, (at) => owners[at]! < next);
      if (specification.isDeadEnd(state[place]!, own, from)) return true;
    }
    return false;
  }

  private apply(before: State, parts: Parts): State | undefined {
    const holds = parts.guards.every((guard) => {
      const { specification, place } = this.columnOf(guard);
      return specification.isExpectedBy(guard, before[place]!);
    });
    const steps = holds ? parts.then : parts.else;
    if (!steps) return undefined;
    let state: KvState[] | undefined;
    for (const step of steps) {
      if (step.endMs === null && step.input.op === 'get') continue;
      const { specification, place } = this.columnOf(step);
      const value = (state ?? before)[place]!;
      const after = specification.step(value, step);
      if (!after) return undefined;
      if (after !== value) (state ??= [...before])[place] = after;
    }
    return state ?? before;
  }

  private columnOf({ input }: KvCall): Column {
    return this.columns.get(input.key)!;
  }
}

/** The key-value machine without `add` and `list`. Keys that a call uses together are checked together. */
export const kvTxnModel: Model<State, KvTxnInput> = {
  partitions: keysOf,
  specify: (calls) => new TxnSpecification(calls),
};
