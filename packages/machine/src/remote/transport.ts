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

const REPEAT_AFTER_MS = 10_000;
const MAX_MESSAGES_PER_PERIOD = 8;

/** Anyone on the broker can cause trouble, so what is said about it is kept from flooding a log. */
export function sparingly(say?: (message: string) => void): (message: string) => void {
  const said = new Set<string>();
  let periodStartMs = -Infinity;
  return (message) => {
    if (performance.now() - periodStartMs > REPEAT_AFTER_MS) {
      said.clear();
      periodStartMs = performance.now();
    }
    if (said.has(message) || said.size >= MAX_MESSAGES_PER_PERIOD) return;
    said.add(message);
    say?.(message);
  };
}
