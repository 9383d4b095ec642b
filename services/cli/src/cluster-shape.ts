import { integer, protocolOption } from '@fastbft/terminal';
import { DEFAULT_DELTA_MS, DEFAULT_ON_REFUTED, LIMITS, NEWEST_FORMAT } from '@fastbft/wire';
import { DEFAULT_CLOCK_TOLERANCE_MS } from '@fastbft/wire';
import { Option } from 'commander';
import type { Command } from 'commander';

export const formatOption = (description: string): Option =>
  new Option('--format <n>', description).argParser(integer(1, NEWEST_FORMAT));

export const clockToleranceOption = (
  byDefault: string | number = DEFAULT_CLOCK_TOLERANCE_MS,
): Option =>
  new Option(
    '--clock-tolerance-ms <ms>',
    `how far an operation's time may be from a replica's clock (default: ${byDefault})`,
  ).argParser(integer(100, 86_400_000));

/** Adds the options that say what kind of cluster to make. */
export const withShape = (command: Command): Command =>
  command
    .option(
      '--replicas <n>',
      'how many replicas (default: 6 for 5f+1, 8 for 7f+1)',
      integer(1, LIMITS.replicas),
    )
    .addOption(protocolOption())
    .option(
      '--delta-ms <ms>',
      `the assumed bound on a message's delay (default: ${DEFAULT_DELTA_MS})`,
      integer(1, 60_000),
    )
    .addOption(
      new Option(
        '--on-refuted <value>',
        `what recovery decides when validation refutes a candidate (default: ${DEFAULT_ON_REFUTED})`,
      ).choices(['noop', 'union']),
    )
    .addOption(
      formatOption(
        `the cluster's format; 1 admits releases that know no other (default: ${NEWEST_FORMAT})`,
      ),
    );
