import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { readCluster } from '@fastbft/files';
import { nkeySeedOf } from '@fastbft/nats';
import { connect, nkeyAuthenticator } from 'nats';
import type { Msg, NatsConnection } from 'nats';

export const observerSeed = (dir: string): string =>
  readFileSync(join(dir, 'observer.nk'), 'utf8').trim();

/** A plain NATS client at one of the mesh's brokers, with an NKey seed, a secret for one, or neither. */
export function plainClient(
  dir: string,
  broker: number,
  login?: string | Uint8Array,
): Promise<NatsConnection> {
  const { replicas, tls } = readCluster(dir).file;
  const seed = typeof login === 'object' ? nkeySeedOf(login) : login;
  return connect({
    servers: replicas[broker]!.natsUrl,
    tls,
    reconnect: false,
    ...(seed && { authenticator: nkeyAuthenticator(Buffer.from(seed)) }),
  });
}

/** What arrives on a subject from now on. */
export async function listen(connection: NatsConnection, subject: string): Promise<Msg[]> {
  const heard: Msg[] = [];
  connection.subscribe(subject, { callback: (error, message) => error || heard.push(message) });
  await connection.flush();
  return heard;
}

/** What the broker refuses this connection from now on, such as "publish a.b". */
export function refusals(connection: NatsConnection): string[] {
  const refused: string[] = [];
  void (async () => {
    for await (const { permissionContext: context } of connection.status()) {
      if (context) refused.push(`${context.operation} ${context.subject}`);
    }
  })();
  return refused;
}
