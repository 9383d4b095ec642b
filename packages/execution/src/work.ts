import type { CommandResult } from '@fastbft/machine';
import type { Command } from '@fastbft/wire';

// An actor reads no clock, so execution is counted in work: a unit for each operation and key, and
// for each kibibyte in or out.

const WORK_PER_COMMAND = 4;
const BYTES_PER_WORK = 1024;

export const workBefore = ({ reads, writes, payload }: Command): number =>
  WORK_PER_COMMAND + reads.length + writes.length + payload.length / BYTES_PER_WORK;

export const workAfter = ({ operations, results }: CommandResult, writtenBytes: number): number =>
  operations + (results.length + writtenBytes) / BYTES_PER_WORK;
