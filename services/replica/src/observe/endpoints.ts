import { once } from 'node:events';
import { createServer } from 'node:http';
import type { ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { ConfigurationError, messageOf } from '@fastbft/wire';

export interface EndpointOptions {
  readonly host: string;
  /** 0 means any free port. */
  readonly port: number;
  readonly metrics: () => Promise<string>;
  /** Why the replica is not ready. It is ready if there is no reason. */
  readonly obstacles: () => Promise<string[]>;
}

export interface Endpoints {
  readonly url: string;
  close(): Promise<void>;
}

const MAX_CONNECTIONS = 64;
const TIMEOUT_MS = 10_000;
/** A request that trickles in is never idle, so it has a limit of its own. */
const RECEIVING = { requestTimeout: TIMEOUT_MS, connectionsCheckingInterval: 1000 };

function answer(response: ServerResponse, status: number, text: string): void {
  response.writeHead(status, {
    'content-type': 'text/plain; version=0.0.4; charset=utf-8',
    'cache-control': 'no-store',
    ...(status === 405 && { allow: 'GET, HEAD' }),
  });
  response.end(`${text.trimEnd()}\n`);
}

async function route(path: string, options: EndpointOptions): Promise<[number, string]> {
  switch (path) {
    case '/metrics':
      return [200, await options.metrics()];
    // A replica that cannot go on exits, so one that answers at all is alive.
    case '/healthz':
      return [200, 'ok'];
    case '/readyz': {
      const obstacles = await options.obstacles();
      return obstacles.length === 0 ? [200, 'ready'] : [503, obstacles.join('\n')];
    }
    default:
      return [404, 'try /metrics, /healthz or /readyz'];
  }
}

export async function serveEndpoints(options: EndpointOptions): Promise<Endpoints> {
  const server = createServer(RECEIVING, ({ method, url = '/' }, response) => {
    if (method !== 'GET' && method !== 'HEAD') return answer(response, 405, 'use GET');
    route(url.split('?')[0]!, options).then(
      ([status, text]) => answer(response, status, text),
      (error: unknown) => answer(response, 500, messageOf(error)),
    );
  });
  server.maxConnections = MAX_CONNECTIONS;
  server.timeout = TIMEOUT_MS;
  try {
    await once(server.listen(options.port, options.host), 'listening');
  } catch (error) {
    throw new ConfigurationError(
      `cannot serve metrics (${messageOf(error)}): give another --metrics-port or --metrics-host`,
    );
  }
  const { address, family, port } = server.address() as AddressInfo;
  return {
    url: `http://${family === 'IPv6' ? `[${address}]` : address}:${port}`,
    async close() {
      const closed = once(server.close(), 'close');
      server.closeAllConnections();
      await closed;
    },
  };
}
