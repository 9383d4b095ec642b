import type { AddressInfo } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Client } from '@fastbft/connect';
import { registerService } from '@fastbft/nats';
import { ConfigurationError, clientParty, messageOf, warnOnce } from '@fastbft/wire';
import type { FastifyInstance, FastifyReply } from 'fastify';
import { checkBearer, checkExposure, checkLocalCaller } from './access';
import { openApiDocument } from './openapi';
import { MAX_BODY_BYTES, PROBLEM_TYPE, Refusal, problemOf } from './problem';
import { PROBES, addRoutes } from './routes';
import type { Served } from './routes';
import { Watches } from './watches';

export const GATEWAY_DEFAULTS = { host: '127.0.0.1', port: 4270, timeoutMs: 10_000 } as const;

export interface GatewayOptions {
  /** Every caller acts under this client's credential. The gateway does not close it. */
  readonly client: Client;
  readonly host?: string;
  /** 0 takes any free port. */
  readonly port?: number;
  /** What callers must send as a bearer token. Without one, `host` must be loopback. */
  readonly token?: string;
  readonly timeoutMs?: number;
  /** How long a caller may take to send a request. */
  readonly receiveTimeoutMs?: number;
  /** How many watches may be open at once. */
  readonly maxWatches?: number;
  /** How often a watch's caller is sent a comment. */
  readonly keepAliveMs?: number;
  /** Hears, once, of each kind of mistake that callers make and are still served after. */
  readonly onWarning?: (message: string) => void;
  /** Hears of faults in the gateway itself, whose details callers are not told. */
  readonly onError?: (error: unknown) => void;
}

export interface Gateway {
  readonly url: string;
  /** Stops listening, ends the watches, and waits for the requests in progress. */
  close(): Promise<void>;
}

export interface SwitchableGateway extends Gateway {
  /** Serves later requests with another client of the same cluster, and describes its machine. */
  switchTo(client: Client): Promise<void>;
}

/** With the limit on a body, these bound the memory that slow or idle callers can hold. */
const MAX_CONNECTIONS = 1024;
const RECEIVE_TIMEOUT_MS = 30_000;
/** How often Node looks for requests that are over that time. By default it is every 30 s. */
const RECEIVE_CHECK_MS = 500;
const CLOSE_GRACE_MS = 1000;

/** What never became a request has no reply to answer through. */
function refuseMalformed({ code }: NodeJS.ErrnoException, socket: Duplex): void {
  if (!socket.writable) return void socket.destroy();
  const status = { HPE_HEADER_OVERFLOW: 431, ERR_HTTP_REQUEST_TIMEOUT: 408 }[code ?? ''] ?? 400;
  const problem = problemOf(new Refusal(status, 'invalid', 'the HTTP request could not be read'));
  const body = JSON.stringify(problem);
  const head = `HTTP/1.1 ${status} ${problem.title}\r\nContent-Type: ${PROBLEM_TYPE}\r\n`;
  socket.end(`${head}Content-Length: ${body.length}\r\nConnection: close\r\n\r\n${body}`, () =>
    socket.destroy(),
  );
}

async function createServer(options: GatewayOptions): Promise<FastifyInstance> {
  const { token, onError, receiveTimeoutMs = RECEIVE_TIMEOUT_MS } = options;
  const sendProblem = (error: unknown, _: unknown, reply: FastifyReply): void => {
    const problem = problemOf(error);
    if (problem.status === 500) onError?.(error);
    if (problem.status === 401) reply.header('www-authenticate', 'Bearer');
    if (problem.status === 503) reply.header('retry-after', '1');
    reply.code(problem.status).type(PROBLEM_TYPE).send(JSON.stringify(problem));
  };
  const { fastify } = await import('fastify');
  const app = fastify({
    bodyLimit: MAX_BODY_BYTES,
    requestTimeout: receiveTimeoutMs,
    // If the headers have longer than the request, Node swaps the two limits.
    http: { headersTimeout: receiveTimeoutMs, connectionsCheckingInterval: RECEIVE_CHECK_MS },
    // A request on a connection that is already open is served, and the connection then ends.
    return503OnClosing: false,
    frameworkErrors: sendProblem,
    clientErrorHandler: refuseMalformed,
  });
  app.server.maxConnections = MAX_CONNECTIONS;
  app.setErrorHandler(sendProblem);
  // This runs before the body is read, so a stranger's is never buffered.
  app.addHook('onRequest', async ({ headers, routeOptions }, reply) => {
    reply.headers({ 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' });
    if (token === undefined) checkLocalCaller(headers);
    else if (!PROBES.includes(routeOptions.url)) checkBearer(headers, token);
  });
  return app;
}

async function listen(app: FastifyInstance, host: string, port: number): Promise<string> {
  try {
    await app.listen({ host, port });
  } catch (error) {
    const isTaken = (error as NodeJS.ErrnoException).code === 'EADDRINUSE';
    const cause = isTaken ? 'the port is in use; choose another' : messageOf(error);
    throw new ConfigurationError(`the gateway cannot listen on ${host}:${port}: ${cause}`, {
      cause: error,
    });
  }
  const name = host.includes(':') ? `[${host}]` : host;
  return `http://${name}:${(app.server.address() as AddressInfo).port}`;
}

/** Made again only when the machine or the generation is another. */
function documentOf(client: Client, needsToken: boolean): () => Promise<object> {
  let made: { machine: object; cluster: object; document: object } | undefined;
  return async () => {
    const machine = await client.loadMachine();
    const { cluster } = client;
    if (made?.machine !== machine || made.cluster !== cluster) {
      made = { machine, cluster, document: openApiDocument(machine, needsToken, cluster) };
    }
    return made.document;
  };
}

/** Serves a client's `submit` and `watch` over HTTP. It stores nothing, so any number can run. */
export function startGateway(options: GatewayOptions): Promise<Gateway> {
  return startSwitchableGateway(options);
}

export async function startSwitchableGateway(options: GatewayOptions): Promise<SwitchableGateway> {
  const { token, host = GATEWAY_DEFAULTS.host, port = GATEWAY_DEFAULTS.port } = options;
  const { timeoutMs = GATEWAY_DEFAULTS.timeoutMs } = options;
  checkExposure(host, token);
  async function serving(client: Client): Promise<Served> {
    const document = documentOf(client, token !== undefined);
    await document();
    return { client, document };
  }
  let served = await serving(options.client);
  const app = await createServer(options);
  const responses: Record<number, number> = {};
  const count = (status: number): void => void (responses[status] = (responses[status] ?? 0) + 1);
  const watches = new Watches({ ...options, timeoutMs, onOpen: () => count(200) });
  let isClosing = false;
  app.addHook('onSend', (_, reply, payload, done) => {
    count(reply.statusCode);
    if (isClosing) reply.header('connection', 'close');
    done(null, payload);
  });
  const { onWarning = warnOnce } = options;
  addRoutes(app, { served: () => served, timeoutMs, watches, onWarning });
  const url = await listen(app, host, port);
  const register = (client: Client): ReturnType<typeof registerService> =>
    registerService(client.link.bus.connection, {
      kind: 'gateway',
      cluster: client.cluster.name,
      party: clientParty(client.name),
      statistics: () => ({
        responses,
        watches: watches.size,
        replicasAnswering: client.replicasAnswering,
      }),
    });
  let service = await register(served.client);
  return {
    url,
    async switchTo(client) {
      const [next, earlier] = [await serving(client), service];
      service = await register(client);
      served = next;
      earlier.stop().catch(() => undefined);
    },
    async close() {
      isClosing = true;
      watches.close();
      // It waits for the broker, which may be gone, and it ends with the connection in any case.
      service.stop().catch(() => undefined);
      const cutOff = setTimeout(() => app.server.closeAllConnections(), timeoutMs + CLOSE_GRACE_MS);
      await app.close();
      clearTimeout(cutOff);
    },
  };
}
