import type { Socket } from 'node:net';
import type { NatsConnection } from 'nats';

/**
 * What the bus needs of the client library, and the library does not publish. It has no
 * back-pressure, waits for ever to flush to a frozen broker, and cannot be told which broker to try
 * next. `bus.test.ts` fails if this shape changes.
 */
export interface Protocol {
  readonly connected: boolean;
  readonly transport: {
    readonly socket?: Socket;
    /** Chunks that the parser has yet to see. */
    readonly yields: readonly Buffer[];
  };
  /** Its state is 0 between frames. */
  readonly parser: { readonly state: number; parse(bytes: Buffer): void };
  readonly servers: {
    /** The live list, in the order in which the brokers will be tried. */
    getServers(): { readonly src: string }[];
    addServer(host: string): void;
  };
  readonly server: { readonly src: string };
  /** Writes out the library's own commands. */
  flushPending(): void;
}

export const protocolOf = (connection: NatsConnection): Protocol =>
  (connection as unknown as { protocol: Protocol }).protocol;
