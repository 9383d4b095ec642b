import { NotRunError } from '@fastbft/client';
import { InvalidOperationError } from '@fastbft/machine';
import type { AnyMachine } from '@fastbft/machine';
import { ConfigurationError, messageOf } from '@fastbft/wire';
import type { Role } from '@fastbft/wire';
import type { SimulatedClient, Submission } from '../simulated-client';
import type { Simulation } from '../simulation';

export interface Sender {
  /** The name that signs. The default is alice, or admin with that role. */
  readonly client?: string;
  /** A name keeps the role that it first had, which by default is `client`. */
  readonly role?: Role;
  readonly idempotencyKey?: string;
  /** Taken as a client takes it. It changes nothing, since every operation here is a command. */
  readonly ordered?: boolean;
}

function clientFor(sim: Simulation, { client, role }: Sender): SimulatedClient {
  try {
    return sim.client(client ?? (role === 'admin' ? 'admin' : 'alice'), role);
  } catch (error) {
    throw new ConfigurationError(messageOf(error));
  }
}

/** Submits for a user's test, and refuses an operation with the error that a real client gives. */
export function submitAs(
  sim: Simulation,
  machine: AnyMachine,
  operation: unknown,
  sender: Sender,
): Submission {
  const client = clientFor(sim, sender);
  try {
    return client.submit(operation, { idempotencyKey: sender.idempotencyKey, machine });
  } catch (error) {
    throw error instanceof InvalidOperationError
      ? new NotRunError('invalid', error.message)
      : error;
  }
}
