import type { AnyMachine, OperationOf, ResultOf } from '@fastbft/machine';
import { ConfigurationError, warnOfUnknownOptions } from '@fastbft/wire';
import { Simulation } from '../simulation';
import { misfitsIn, moveTo, usePrefixes } from './changes';
import { submitAs } from './submit-as';
import type { Sender } from './submit-as';
import { show, watched } from './watched-machine';

export interface SimulatedCluster<M extends AnyMachine> {
  /** Returns the result once every replica has it, or throws what `submit` would reject with. */
  submit<const Op extends OperationOf<M>>(operation: Op, options?: Sender): ResultOf<M, Op>;
  /**
   * Moves the cluster to the machine's next version, and returns it as that version's clients see
   * it. This object stays a client of the earlier one. Throws if a stored value would not fit.
   */
  upgrade<Next extends AnyMachine>(next: Next): SimulatedCluster<Next>;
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
  let difference: Error | undefined;
  const spyOn = (given: AnyMachine): AnyMachine =>
    watched(given, (operation, first, second) => {
      difference ??= new Error(
        `the machine is not deterministic: on ${show(operation)}, once it ${first}, and once it ${second}`,
      );
    });
  const sim = new Simulation({ machine: spyOn(machine), onRefuted: 'union' });
  usePrefixes(sim, options.prefixes);

  const seenBy = <Version extends AnyMachine>(version: Version): SimulatedCluster<Version> => ({
    submit(operation, sender) {
      warnOfUnknownOptions('a simulated submit', sender, ['client', 'role', 'idempotencyKey']);
      const submission = submitAs(sim, version, operation, sender ?? {});
      try {
        sim.settle();
      } catch (error) {
        throw difference ?? error;
      }
      const error = difference ?? submission.error;
      if (error) throw error;
      return submission.output as never;
    },
    upgrade(next) {
      const misfits = misfitsIn(sim, next).map(({ key, reason }) => `${show(key)}: ${reason}`);
      if (misfits.length > 0) {
        throw new ConfigurationError(
          `version ${next.version} cannot use what is stored under ${misfits.join('; ')}`,
        );
      }
      moveTo(sim, spyOn(next));
      return seenBy(next);
    },
  });
  return seenBy(machine);
}
