import type { Outbox } from '@fastbft/actors';
import type { ExecutorMail, NodeMail } from '@fastbft/consensus';
import type { CommandResult, StateView } from '@fastbft/machine';
import type { Command, Footprint, Id } from '@fastbft/wire';

/** For the port that leads to a remote machine. */
export interface MachineJob {
  readonly type: 'run';
  /** The answer repeats it, so that an executor ignores the jobs of the one before a restart. */
  readonly session: string;
  readonly command: Command;
  /** Those of the command's keys that have a value. */
  readonly values: Map<string, Uint8Array>;
  /** For what lies under its prefixes, which no other command changes while it runs. */
  readonly state: StateView;
  /** Only on a direct read, several parts of which may run at once. The answer repeats it. */
  readonly ticket?: number;
}

export type ExecutorActorMail =
  | ExecutorMail
  | { readonly type: 'stored' }
  /** The index of listable keys has been rebuilt. */
  | { readonly type: 'indexed' }
  | {
      readonly type: 'ran';
      readonly session: string;
      readonly id: Id;
      readonly ticket?: number;
      readonly result: CommandResult | Error;
      /** What its lists and its further rounds have cost. */
      readonly steps?: number;
    };

/** A command has run. After a restart, those above the stable checkpoint run again. */
export interface ExecutedEvent extends Footprint {
  readonly type: 'executed';
  readonly id: Id;
  readonly client: string;
  readonly operations: number;
  /** How many of those declare no write. */
  readonly readOperations: number;
  readonly results: Uint8Array;
  /** Of its results and writes, if the node was asked for `checksums`. */
  readonly checksum?: number;
}

/** Operations of a direct read were answered. Of the replicas that a client asks, one says so. */
export interface ReadEvent {
  readonly type: 'read';
  readonly operations: number;
}

interface Peers extends Pick<NodeMail, 'replica' | 'epoch'> {
  transfer: { readonly type: 'repair' };
  machine: MachineJob;
}

export type ExecutorOutbox = Outbox<Peers, ExecutedEvent | ReadEvent>;
