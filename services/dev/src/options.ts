import { resolve } from 'node:path';
import type { ShapeOptions } from '@fastbft/cluster';
import { DEFAULT_DIR } from '@fastbft/files';
import { printable } from '@fastbft/terminal';
import type { ClusterOptions, LogOptions } from '@fastbft/terminal';

export interface DevOptions extends ClusterOptions, Partial<ShapeOptions>, LogOptions {
  readonly name?: string;
  readonly machine?: string;
  readonly clockToleranceMs?: number;
  readonly port?: number;
  readonly monitorPort?: number;
  readonly natsPort?: number;
  readonly actorsOverNats?: boolean;
  readonly acceptReplay?: boolean;
  readonly reset?: boolean;
}

/** What a command that is suggested to the user needs, to find this folder. */
export const dirFlagOf = (dir: string): string =>
  resolve(dir) === resolve(DEFAULT_DIR) ? '' : ` --dir ${printable(dir)}`;
