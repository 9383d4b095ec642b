import { meterOf, runCommand } from '@fastbft/machine';
import type { AnyMachine, CommandResult, Rules, StateView } from '@fastbft/machine';
import { keyCountOf } from '@fastbft/wire';
import type { Command, KeyRange } from '@fastbft/wire';

// An actor reads no clock, so execution is counted in work: a unit for each operation and key,
// for each kibibyte in or out, and for a thousand steps of the machine's code where those are counted.

const WORK_PER_COMMAND = 4;
const BYTES_PER_WORK = 1024;
/** A value that is read is decoded, which is slower than a copy. */
const READ_BYTES_PER_WORK = 256;
const STEPS_PER_WORK = 1000;
/** For a key that a list gave, whether or not the machine's steps are counted. */
export const STEPS_PER_SCANNED = STEPS_PER_WORK;
/** For a call that goes to a worker again, with more of the state. */
export const STEPS_PER_RESENT_BYTE = STEPS_PER_WORK / BYTES_PER_WORK;
/** For checking the signatures on a change of generation. */
export const STEPS_PER_CHANGE = 2_000_000;

export const workBefore = (command: Command): number =>
  WORK_PER_COMMAND + keyCountOf(command) + command.payload.length / BYTES_PER_WORK;

export const workAfter = (
  { operations, results, readBytes }: CommandResult,
  writtenBytes: number,
  steps: number,
): number =>
  operations +
  readBytes / READ_BYTES_PER_WORK +
  (results.length + writtenBytes) / BYTES_PER_WORK +
  steps / STEPS_PER_WORK;

export interface Ran {
  readonly result: CommandResult;
  readonly steps: number;
}

/** Runs a command in process, and counts its steps. */
export function runMetered(
  machine: AnyMachine,
  command: Command,
  state: StateView,
  rules: Rules,
): Ran {
  const stepsBefore = meterOf(machine)?.taken ?? 0;
  let scanned = 0;
  const scan = (range: KeyRange): string[] => {
    const keys = state.scan(range);
    scanned += 1 + keys.length;
    return keys;
  };
  const result = runCommand(machine, command, { read: state.read, scan }, rules);
  const steps = (meterOf(machine)?.taken ?? 0) - stepsBefore;
  return { result, steps: steps + STEPS_PER_SCANNED * scanned };
}
