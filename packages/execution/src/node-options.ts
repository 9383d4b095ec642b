import type { Bus, Clock, InboxLimits, RuntimeEvent, Store } from '@fastbft/actors';
import type { ConsensusEvent, DescriptionMail } from '@fastbft/consensus';
import type { AnyMachine, RemoteResult, StateView } from '@fastbft/machine';
import type { Command, Identity, MessageType, Received, ReplicaId } from '@fastbft/wire';
import type { Signer, Verifier } from '@fastbft/wire';
import type { ExecutedEvent, ReadEvent } from './executor-mail';
import type { GenerationEvent } from './generations';
import type { TransferEvent } from './transfer';

export type NodeEvent =
  RuntimeEvent | ConsensusEvent | TransferEvent | ExecutedEvent | ReadEvent | GenerationEvent;

/** What the program around the actors hears: their descriptions, and the envelopes it asked for. */
export type HostMail = DescriptionMail | { readonly type: 'envelope'; readonly envelope: Received };

/** A machine that runs elsewhere. Commands that do not conflict are given to it side by side. */
export interface MachinePort {
  run(command: Command, state: StateView): Promise<RemoteResult>;
}

export interface NodeOptions {
  readonly self: ReplicaId;
  readonly signer: Signer;
  /** For the newest generation that the caller knows. The store may know a later one. */
  readonly verifier: Verifier;
  readonly bus: Bus;
  readonly clock: Clock;
  readonly store: Store;
  /** Differs at every start of the process. At most 48 characters. */
  readonly nonce: string;
  /**
   * The machine for a generation or a proposal, or undefined if the node lacks its version. It is
   * asked at each build of the actors, so `rebuild` takes up one that has since been found.
   */
  readonly machineFor: (identity: Identity) => AnyMachine | MachinePort | undefined;
  /** Sends the actors' mail to each other through this bus, which must echo. */
  readonly actorBus?: Bus;
  /** Gives each `executed` event a checksum. */
  readonly checksums?: boolean;
  readonly inboxLimits?: InboxLimits;
  /** Envelopes of these types go to `onHostMail`, not yet verified. */
  readonly hostRoutes?: readonly MessageType[];
  readonly onHostMail?: (mail: HostMail) => void;
  readonly onEvent: (event: NodeEvent) => void;
  /** The node has stopped for good. */
  readonly onFailure: (error: Error) => void;
}
