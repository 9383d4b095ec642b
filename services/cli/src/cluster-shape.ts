import type { ClusterFolder } from '@fastbft/files';
import { DEFAULT_DELTA_MS, DEFAULT_ON_REFUTED, LIMITS } from '@fastbft/wire';
import type { Protocol } from '@fastbft/wire';
import { Option } from 'commander';
import type { Command } from 'commander';
import { integer, protocolOption } from './options';

export interface ShapeOptions {
  readonly replicas?: number;
  readonly protocol: Protocol;
  readonly onRefuted?: 'noop' | 'union';
  readonly deltaMs?: number;
}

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
    );

export function describeCluster({ cluster }: ClusterFolder): string {
  const { name, n, f, protocol, machine } = cluster;
  return `cluster "${name}": ${n} replicas under ${protocol}, of which ${f} may be faulty; machine ${machine.name} v${machine.version}`;
}
