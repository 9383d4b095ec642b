import { Runtime } from '@fastbft/actors';
import type { Actor, Address, Bus, Clock, InboxLimits, Mail } from '@fastbft/actors';
import type { RuntimeEvent, Store } from '@fastbft/actors';
import { CONSENSUS_ROUTES, createConsensusActors } from '@fastbft/consensus';
import type { ConsensusEvent, DescriptionMail } from '@fastbft/consensus';
import { revocationKey } from '@fastbft/machine';
import type { AnyMachine, CommandResult } from '@fastbft/machine';
import { messageOf, replicaParty } from '@fastbft/wire';
import type { Command, MessageType, Received, ReplicaId, Signer, Verifier } from '@fastbft/wire';
import { Executor } from './executor';
import type { ExecutedEvent, ExecutorActorMail, MachineJob } from './executor-mail';
import { DamagedStateError, Snapshot } from './state';
import { TRANSFER_ROUTES, TransferActor } from './transfer';
import type { TransferEvent } from './transfer';

export type NodeEvent = RuntimeEvent | ConsensusEvent | TransferEvent | ExecutedEvent;

/** What the program around the actors hears: their descriptions, and the envelopes it asked for. */
export type HostMail = DescriptionMail | { readonly type: 'envelope'; readonly envelope: Received };

/** A machine that runs elsewhere. Commands that do not conflict are given to it side by side. */
export interface MachinePort {
  run(command: Command, values: Map<string, Uint8Array>): Promise<CommandResult>;
}

export interface NodeOptions {
  readonly self: ReplicaId;
  readonly signer: Signer;
  readonly verifier: Verifier;
  readonly bus: Bus;
  readonly clock: Clock;
  readonly store: Store;
  /** Differs at every start of the process. At most 48 characters. */
  readonly nonce: string;
  readonly machine: AnyMachine | MachinePort;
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

type Routes = Partial<Record<MessageType, readonly Address[]>>;

function mergeRoutes(...tables: Routes[]): Routes {
  const routes: Routes = {};
  for (const [key, addresses] of tables.flatMap((table) => Object.entries(table))) {
    const type = key as MessageType;
    routes[type] = [...(routes[type] ?? []), ...addresses];
  }
  return routes;
}

const isInProcess = (machine: AnyMachine | MachinePort): machine is AnyMachine =>
  'apply' in machine;

/** Damage is for the executor to deal with, which meets it as soon as it reads the same key. */
function holds(snapshot: Snapshot, key: string): boolean {
  try {
    return snapshot.get(key) !== undefined;
  } catch (error) {
    if (error instanceof DamagedStateError) return false;
    throw error;
  }
}

/** One replica's actors, as production and the simulator both run them. The caller starts it. */
export function createNode(options: NodeOptions): Runtime<NodeEvent> {
  const { self, verifier, store, machine, hostRoutes = [], onHostMail } = options;

  const runRemotely = (mail: Mail): void => {
    const { session, command, values } = mail as MachineJob;
    const answer = (result: CommandResult | Error): void =>
      runtime.tell<ExecutorActorMail>('executor', { type: 'ran', session, id: command.id, result });
    (machine as MachinePort)
      .run(command, values)
      .then(answer, (error) => answer(new Error(`the remote machine failed: ${messageOf(error)}`)));
  };

  const runtime = new Runtime<NodeEvent>({
    ...options,
    party: replicaParty(self),
    routes: mergeRoutes(
      CONSENSUS_ROUTES,
      TRANSFER_ROUTES,
      Object.fromEntries(hostRoutes.map((type) => [type, ['host']])),
    ),
    ports: { host: (mail) => onHostMail?.(mail as HostMail), machine: runRemotely },
    createActors(session): Record<Address, Actor> {
      const snapshot = Snapshot.load(store.state, verifier.cluster);
      const transfer = new TransferActor({ self, verifier, snapshot });
      // Without the checkpoint's history a replica cannot vote, so it only repairs.
      if (snapshot.damage) return { transfer };
      const { baseline } = snapshot;
      const isStoredAsRevoked = (client: string): boolean => holds(snapshot, revocationKey(client));
      const inProcess = isInProcess(machine) ? machine : undefined;
      return {
        executor: new Executor({
          snapshot,
          machine: inProcess,
          session,
          checksums: options.checksums,
        }),
        transfer,
        ...createConsensusActors({
          self,
          verifier,
          log: store.log,
          baseline,
          session,
          isStoredAsRevoked,
        }),
      };
    },
  });
  return runtime;
}
