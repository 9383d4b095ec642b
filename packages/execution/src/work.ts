import type { CommandResult } from '@fastbft/machine';
import { keyCountOf } from '@fastbft/wire';
import type { Command } from '@fastbft/wire';

// An actor reads no clock, so execution is counted in work: a unit for each operation and key,
// for each kibibyte in or out, and for a thousand steps of the machine's code where those are counted.

const WORK_PER_COMMAND = 4;
const BYTES_PER_WORK = 1024;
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
  { operations, results }: CommandResult,
  writtenBytes: number,
  steps: number,
): number => operations + (results.length + writtenBytes) / BYTES_PER_WORK + steps / STEPS_PER_WORK;
