import type { MachinePort } from '@fastbft/execution';
import { runCommand } from '@fastbft/machine';
import type { AnyMachine, CommandResult, StateView } from '@fastbft/machine';
import type { Command } from '@fastbft/wire';
import type { Simulation } from '../simulation';

/** How a worker goes about a direct read: how long it takes, and what it then runs the read on. */
export type Pace = (command: Command, state: StateView) => { deltas: number; state: StateView };

/** Restarts every replica with its machine on workers. They run commands at once. */
export function useWorkers(sim: Simulation, paceOf: Pace): void {
  const { machine, versions } = sim.world;
  const run = (command: Command, given: StateView): unknown => {
    const { deltas, state } = command.only ? paceOf(command, given) : { deltas: 0, state: given };
    // A real promise would settle outside virtual time.
    const then = (
      resolve: (result: CommandResult) => void,
      reject: (error: unknown) => void,
    ): void =>
      sim.after(deltas, () => {
        try {
          resolve(runCommand(machine, command, state, sim.cluster));
        } catch (error) {
          reject(error);
        }
      });
    return { then };
  };
  versions.set(machine.version, { run } as MachinePort as unknown as AnyMachine);
  for (const replica of sim.correct) replica.restart();
}
