import { connect } from '@fastbft/connect';
import type { Client, LinkOptions } from '@fastbft/connect';
import { brokerOptionsOf, readCluster, readCredential } from '@fastbft/files';
import { ConfigurationError } from '@fastbft/wire';

/** Puts a question to all the replicas, and gives the answers that came in time. */
export type Ask = (question: object) => Promise<readonly { replica: number; answer: unknown }[]>;

/** Replicas describe instances, and a mesh shows others' traffic, only to an admin. */
export function connectAsAdmin(options: LinkOptions): Promise<Client> {
  const { dir, credential } = options;
  const { name, role } = readCredential(readCluster(dir), credential).credential;
  if (role === 'admin') return connect({ dir, credential, ...brokerOptionsOf(options) });
  throw new ConfigurationError(
    `this takes an admin's credential, and "${name}" is a client's: name another with --credential`,
  );
}

/** A dead replica holds up every question for this long, so it is under the page's period. */
const TIMEOUT_MS = 900;

export const askThrough =
  (client: Client): Ask =>
  (question) =>
    client.query(question, { timeoutMs: Math.max(TIMEOUT_MS, 5 * client.cluster.deltaMs) });

/**
 * One who only listens is not told of a handover that came before it, or while it had no broker.
 * Any question in an ended generation brings those. Resolves once the first has been answered.
 */
export async function followHandovers(client: Client): Promise<void> {
  // It fails only for a client that is closing.
  const ask = (): Promise<unknown> => askThrough(client)({ ask: 'status' }).catch(() => undefined);
  client.on('reconnected', () => void ask());
  await ask();
}
