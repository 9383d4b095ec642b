import type { NatsConnection } from 'nats';

/** All that a replica and its workers need of a NATS connection. */
export type Connection = Pick<NatsConnection, 'publish' | 'subscribe'>;

/** Like any message, one that cannot be sent now is lost, and the replica sends its job again. */
export function send(
  connection: Connection,
  subject: string,
  bytes: Uint8Array,
  reply?: string,
): void {
  try {
    connection.publish(subject, bytes, reply === undefined ? undefined : { reply });
  } catch {
    // The connection is closed or draining.
  }
}
