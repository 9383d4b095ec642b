import type { Socket } from 'node:net';
import type { ConnectionOptions, NatsConnection, Status } from 'nats';

interface Transport {
  socket?: Socket;
  options: object;
  connected: boolean;
  /** Chunks that the parser has yet to see. */
  readonly yields: Buffer[];
  connect(): Promise<void>;
  /** Starts to read from `socket`. */
  setupHandlers(): void;
}

/** The library's record of a broker. As text it is `host:port`. */
export interface Server {
  readonly hostname: string;
  readonly port: number;
  readonly listen: string;
}

/**
 * What the bus needs of the client library, and the library does not publish. It has no
 * back-pressure, waits for ever to flush to a frozen broker, cannot be told which broker to try
 * next, and drops the reasons why they refuse. This package's tests fail if the shape changes.
 */
export interface Protocol {
  readonly connected: boolean;
  readonly transport: Transport;
  /** Its state is 0 between frames. */
  readonly parser: { readonly state: number; parse(bytes: Buffer): void };
  readonly options: ConnectionOptions;
  readonly servers: { getServers(): readonly Server[]; currentServer: Server };
  server: Server;
  /** In the order in which they were made, and are made again. */
  readonly subscriptions: { all(): readonly { readonly sid: number }[] };
  readonly heartbeats: { cancel(): void };
  listeners: unknown[];
  /** Fails the login that is under way. */
  readonly connectError?: (error: unknown) => void;
  /** Makes a new transport. It is the first step of `dial`. */
  prepare(): unknown;
  /** Connects the transport, logs in, and subscribes again. */
  dial(server: Server): Promise<void>;
  /** Resolves once it is connected again. */
  dialLoop(): Promise<void>;
  /** Called when a transport has closed. */
  disconnected(error?: Error): Promise<void>;
  /** Called with the text of each `-ERR`. */
  processError(text: Uint8Array): void;
  dispatchStatus(status: Status): void;
  /** Writes out the library's own commands. */
  flushPending(): void;
  /** Drops them, and fails the flushes that wait. */
  resetOutbound(): void;
}

interface Internals extends NatsConnection {
  protocol: Protocol;
  readonly options: ConnectionOptions;
  /** Those who read `status()`. */
  readonly listeners: unknown[];
}

export const protocolOf = (connection: NatsConnection): Protocol =>
  (connection as Internals).protocol;

/** A record like the library's own, for a broker that it was not given. */
export const serverAt = ({ servers }: Protocol, host: string): Server =>
  Reflect.construct(servers.getServers()[0]!.constructor, [host]) as Server;

/** Does what the library's `connect` does, up to the point where it would dial. */
export async function undialled(settings: ConnectionOptions): Promise<NatsConnection> {
  const { NatsConnectionImpl } = await import('nats/lib/nats-base-client/nats');
  const { ProtocolHandler } = await import('nats/lib/nats-base-client/protocol');
  const { setTransportFactory } = await import('nats/lib/nats-base-client/transport');
  const { NodeTransport, nodeResolveHost } = await import('nats/lib/src/node_transport');
  // The same as the library sets, since the program's other connections share it.
  setTransportFactory({ factory: () => new NodeTransport(), dnsResolveFn: nodeResolveHost });
  const connection = Reflect.construct(NatsConnectionImpl, [settings]) as Internals;
  connection.protocol = Reflect.construct(ProtocolHandler, [
    connection.options,
    connection,
  ]) as unknown as Protocol;
  connection.protocol.listeners = connection.listeners;
  return connection;
}

/** Has the library log in on a socket that is open already, and whose greeting has been read. */
export function logIn(protocol: Protocol, socket: Socket, greeting: Buffer): Promise<void> {
  const { prepare } = Object.getPrototypeOf(protocol) as Protocol;
  protocol.prepare = () => {
    const pong = prepare.call(protocol);
    const { transport, options } = protocol;
    Object.assign(transport, { socket, options, connected: true, connect: async () => {} });
    transport.yields.push(greeting);
    transport.setupHandlers();
    return pong;
  };
  return protocol.dial(protocol.server);
}
