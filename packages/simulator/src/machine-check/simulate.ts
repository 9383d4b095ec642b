import type { AnyMachine, OperationOf, ResultOf } from '@fastbft/machine';
import { warnOfUnknownOptions } from '@fastbft/wire';
import type { Sender } from './submit-as';
import { TestBed } from './test-bed';

export interface SimulatedCluster<M extends AnyMachine> {
  /** Returns the result once every replica has it, or throws what `submit` would reject with. */
  submit<const Op extends OperationOf<M>>(operation: Op, options?: Sender): ResultOf<M, Op>;
  /**
   * Moves the cluster to the machine's next version, and returns it as that version's clients see
   * it. This object stays a client of the earlier one. Throws if a stored value would not fit.
   */
  upgrade<Next extends AnyMachine>(next: Next): SimulatedCluster<Next>;
  /** What `context.now` will be. It starts at the first moment of 2030, and only `advance` moves it. */
  readonly now: number;
  /** Moves the clock. A negative step gives later operations an earlier time, as a cluster can. */
  advance(ms: number): void;
}

/** Six replicas of a machine in this process, in virtual time. There is nothing to stop or close. */
export function simulate<M extends AnyMachine>(
  machine: M,
  options: {
    /** Each has an authority, which the machine sees as `context.issuer`. */
    readonly prefixes?: readonly string[];
  } = {},
): SimulatedCluster<M> {
  warnOfUnknownOptions('simulate', options, ['prefixes']);
  return new TestBed(machine, { prefixes: options.prefixes }).seenBy(machine);
}
