/** One call as its client saw it. Leave out calls that are known to have had no effect. */
export interface Call<Input, Output = unknown> {
  readonly input: Input;
  /** Ignored if the outcome is unknown. */
  readonly output?: Output;
  /** Any one clock will do. Calls that meet at an instant count as concurrent. */
  readonly startMs: number;
  /** Null if the outcome is unknown: the call may take effect at any later time, or never. */
  readonly endMs: number | null;
}

/** What one object would do if its calls came one at a time. */
export interface Specification<State, Input, Output = unknown> {
  readonly initial: State;
  /** The state after the call, or undefined if it could not have had that output in this state. */
  step(state: State, call: Call<Input, Output>): State | undefined;
  /** Equal for two states only if no call can tell them apart. */
  fingerprint(state: State): string;
  /** Optional, for speed: the call changes nothing in any state where it can have its output. */
  isReadOnly?(call: Call<Input, Output>): boolean;
  /**
   * Optional, for speed: no order of the remaining calls can follow this state. They are `open`,
   * and the partition's calls from index `next` on.
   */
  isDeadEnd?(state: State, open: readonly Call<Input, Output>[], next: number): boolean;
}

export interface Model<State, Input, Output = unknown> {
  /** Calls in different partitions must be independent. Without it there is one partition. */
  partition?(input: Input): string;
  /** In place of `partition`, if a call can span several. Those are then checked as one. */
  partitions?(input: Input): readonly string[];
  /** `calls` is one partition, in order of `startMs`. */
  specify(calls: readonly Call<Input, Output>[]): Specification<State, Input, Output>;
}

export type Verdict<Input, Output = unknown> =
  | { readonly verdict: 'linearizable' }
  | {
      /** `undecided` means that the search reached its limit, which proves nothing. */
      readonly verdict: 'not-linearizable' | 'undecided';
      readonly partition: string;
      /** The calls that were open at the furthest point that any order reached. */
      readonly stuck: readonly Call<Input, Output>[];
    };
