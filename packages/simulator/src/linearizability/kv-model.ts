import type { Call, Model, Specification } from './history';

/** The key-value machine's operations on one key. */
export type KvInput =
  | { readonly op: 'get' | 'delete'; readonly key: string }
  | { readonly op: 'put'; readonly key: string; readonly value: unknown }
  | { readonly op: 'append'; readonly key: string; readonly value: string }
  | { readonly op: 'cas'; readonly key: string; readonly expect: unknown; readonly value: unknown };

export type KvCall = Call<KvInput>;

/**
 * A value, known only by which of the history's observed values it begins: those from `from` up
 * to `to`, in sorted order. All strings that begin none are one state, which spares the search
 * the many orders of appends that nobody saw, and no state holds a long string.
 */
export interface KvState {
  readonly kind: 'missing' | 'string' | 'other';
  readonly from: number;
  readonly to: number;
  readonly length: number;
}

const MISSING: KvState = { kind: 'missing', from: 0, to: 0, length: 0 };
const LOOKAHEAD_CALLS = 256;

/** Equal values, and only those, have equal text. A string's text grows as the string does. */
export function textOf(value: unknown): string {
  if (typeof value === 'string') return `"${value}`;
  if (typeof value === 'bigint') return `${value}n;`;
  if (ArrayBuffer.isView(value)) return `<${(value as Uint8Array).join()}>`;
  if (value === null || typeof value !== 'object') return `${String(value)};`;
  const entries = Object.entries(value).map(([name, item]) => JSON.stringify([name, textOf(item)]));
  return Array.isArray(value) ? `[${entries.join()}]` : `{${entries.sort().join()}}`;
}

/** The first index in the range that fails `test`, which holds for all before it. */
export function firstFailing(from: number, to: number, test: (index: number) => boolean): number {
  while (from < to) {
    const middle = (from + to) >> 1;
    if (test(middle)) from = middle + 1;
    else to = middle;
  }
  return from;
}

const isFinishedGet = (call: KvCall): boolean => call.input.op === 'get' && call.endMs !== null;

export class KeySpecification implements Specification<KvState, KvInput> {
  readonly initial = MISSING;
  private readonly observed: string[];
  /** For each get and cas, the index in `observed` of the value that it saw or expected. */
  private readonly observation = new Map<KvCall, number>();
  /** For each index, the first call from there on that is not an append. */
  private readonly skipAppends: number[] = [];
  /** These may replace the value at any time. */
  private readonly unknownResets: KvCall[];

  constructor(private readonly calls: readonly KvCall[]) {
    const texts = new Map<KvCall, string>();
    for (const call of calls) {
      if (call.input.op === 'cas') texts.set(call, textOf(call.input.expect));
      else if (isFinishedGet(call)) texts.set(call, textOf(call.output ?? null));
    }
    this.observed = [...texts.values()].sort();
    for (const [call, text] of texts) {
      const isBefore = (index: number): boolean => this.observed[index]! < text;
      this.observation.set(call, firstFailing(0, this.observed.length, isBefore));
    }
    this.unknownResets = calls.filter(
      ({ input, endMs }) => endMs === null && input.op !== 'append' && input.op !== 'get',
    );
    let following = calls.length;
    for (let index = calls.length; index >= 0; index--) {
      if (calls[index]?.input.op !== 'append') following = index;
      this.skipAppends.push(following);
    }
    this.skipAppends.reverse();
  }

  step(state: KvState, call: KvCall): KvState | undefined {
    const { input, output, endMs } = call;
    const gives = (result: unknown): boolean => endMs === null || output === result;
    switch (input.op) {
      case 'get':
        if (endMs === null) return undefined;
        if (state.kind === 'missing') return (output ?? null) === null ? state : undefined;
        return this.isObservedBy(call, state) ? state : undefined;
      case 'put':
        return this.stateOf(input.value);
      case 'delete':
        return gives(state.kind !== 'missing') ? MISSING : undefined;
      case 'append':
        if (state.kind === 'missing') return this.stateOf(input.value);
        return state.kind === 'string' ? this.extend(state, input.value) : undefined;
      case 'cas': {
        const swaps = this.isExpectedBy(call, state);
        if (!gives(swaps)) return undefined;
        return swaps ? this.stateOf(input.value) : state;
      }
      default:
        throw new TypeError(`the kv model has no operation "${(input as { op: string }).op}"`);
    }
  }

  fingerprint({ kind, from, length }: KvState): string {
    return `${kind} ${from} ${length}`;
  }

  isReadOnly({ input, output }: KvCall): boolean {
    return input.op === 'get' || ((input.op === 'cas' || input.op === 'delete') && !output);
  }

  /** The next get to end must see this state, or one that a call resets it to, plus appends. */
  isDeadEnd(state: KvState, open: readonly KvCall[], next: number): boolean {
    if (state.kind === 'missing') return false;
    const before = [...open];
    let get = open.find(isFinishedGet);
    for (let at = this.skipAppends[next]!; at < this.calls.length; at = this.skipAppends[at + 1]!) {
      const call = this.calls[at]!;
      if (get && call.startMs > get.endMs!) break;
      if (before.push(call) > LOOKAHEAD_CALLS) return false;
      if (isFinishedGet(call) && !(get && get.endMs! <= call.endMs!)) get = call;
    }
    if (!get) return false;
    const seen = this.observation.get(get)!;
    const leadsThere = ({ from, to }: KvState): boolean => from <= seen && seen < to;
    const resetsThere = ({ input }: KvCall): boolean =>
      input.op === 'delete' ||
      ((input.op === 'put' || input.op === 'cas') && leadsThere(this.stateOf(input.value)));
    return !leadsThere(state) && !before.some(resetsThere) && !this.unknownResets.some(resetsThere);
  }

  /** Whether a cas would swap. */
  isExpectedBy(cas: KvCall, state: KvState): boolean {
    const expectsNone = cas.input.op === 'cas' && cas.input.expect === null;
    return expectsNone ? state.kind === 'missing' : this.isObservedBy(cas, state);
  }

  private isObservedBy(call: KvCall, { from, to, length }: KvState): boolean {
    const index = this.observation.get(call)!;
    return from <= index && index < to && this.observed[index]!.length === length;
  }

  private stateOf(value: unknown): KvState {
    const kind = typeof value === 'string' ? 'string' : 'other';
    return this.extend({ kind, from: 0, to: this.observed.length, length: 0 }, textOf(value));
  }

  private extend(state: KvState, suffix: string): KvState {
    const length = state.length + suffix.length;
    const part = (index: number): string => this.observed[index]!.slice(state.length, length);
    const from = firstFailing(state.from, state.to, (index) => part(index) < suffix);
    const to = firstFailing(from, state.to, (index) => part(index) === suffix);
    return from < to ? { ...state, from, to, length } : { ...MISSING, kind: state.kind };
  }
}

/** The key-value machine without `txn`, checked one key at a time. Keys start out missing. */
export const kvModel: Model<KvState, KvInput> = {
  partition: (input) => input.key,
  specify: (calls) => new KeySpecification(calls),
};
