import type { AnyMachine, OperationOf, ResultOf } from '@fastbft/machine';
import { warnOfUnknownOptions } from '@fastbft/wire';
import { Simulation } from '../simulation';
import { submitAs } from './submit-as';
import type { Sender } from './submit-as';
import { show, watched } from './watched-machine';

export interface SimulatedCluster<M extends AnyMachine> {
  /** Returns the result once every replica has it, or throws what `submit` would reject with. */
  submit<const Op extends OperationOf<M>>(operation: Op, options?: Sender): ResultOf<M, Op>;
}

/** Six replicas of a machine in this process, in virtual time. There is nothing to stop or close. */
export function simulate<M extends AnyMachine>(machine: M): SimulatedCluster<M> {
  let difference: Error | undefined;
  const spied = watched(machine, (operation, first, second) => {
    difference ??= new Error(
      `the machine is not deterministic: on ${show(operation)}, once it ${first}, and once it ${second}`,
    );
  });
  const sim = new Simulation({ machine: spied, onRefuted: 'union' });
  return {
    submit(operation, options) {
      warnOfUnknownOptions('a simulated submit', options, ['client', 'role', 'idempotencyKey']);
      const submission = submitAs(sim, operation, options ?? {});
      try {
        sim.settle();
      } catch (error) {
        throw difference ?? error;
      }
      const error = difference ?? submission.error;
      if (error) throw error;
      return submission.output as never;
    },
  };
}
